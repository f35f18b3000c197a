import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from lsslam.sensors.messages import Transform
from lsslam.sensors.odometry.track import OdometryTrack, planar_pose
from lsslam.sensors.transforms import TransformTree, chain_from, chain_matrix


def homogeneous(rotation, translation):
    return np.block([[rotation.as_matrix(), np.reshape(translation, (3, 1))], [np.eye(4)[3]]])


@given(st.integers(0, 10_000), st.floats(-1, 4))
def test_a_chain_up_and_down_the_tree_interpolates_as_scipy_does(seed, stamp):
    rng = np.random.default_rng(seed)
    rotations, shifts = Rotation.from_quat(rng.normal(size=(5, 4))), rng.normal(size=(5, 3))
    quaternions = rotations.as_quat() * rng.choice([-1.02, 1.0], (5, 1))
    tree = TransformTree()
    tree.add(Transform("trunk", "hand", 0.0, tuple(shifts[4]), tuple(quaternions[4]), static=True))
    for time in range(4):
        tree.add(Transform("trunk", "head", time, tuple(shifts[time]), tuple(quaternions[time])))

    clamped = min(max(stamp, 0), 3)
    shift = [np.interp(clamped, range(4), shifts[:4, axis]) for axis in range(3)]
    trunk_from_head = homogeneous(Slerp(range(4), rotations[:4])(clamped), shift)
    expected = np.linalg.inv(homogeneous(rotations[4], shifts[4])) @ trunk_from_head
    chain = chain_from("hand", tree.reach("head", lambda link: True))
    np.testing.assert_allclose(chain_matrix(chain, stamp), expected, atol=1e-6)


@given(st.floats(-3.1, 3.1), st.floats(-0.3, 0.3), st.floats(-0.3, 0.3))
def test_the_heading_of_a_tilted_robot_is_its_yaw(yaw, pitch, roll):
    quaternion = tuple(Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_quat())
    message = Transform("odom", "base", 0.0, (1.0, 2.0, 3.0), quaternion)
    for child_from_base in (None, np.eye(4)):
        assert planar_pose(message, child_from_base) == pytest.approx((1, 2, yaw), abs=1e-9)


def test_odometry_is_unwrapped_and_interpolated_through_half_a_turn():
    track = OdometryTrack()
    for stamp in np.arange(0, 5, 0.1):
        track.add(stamp, (stamp, 0.0, (stamp + np.pi) % (2 * np.pi) - np.pi))
    window = track.window(3.14)
    np.testing.assert_allclose(window[:, [1, 3]] - 3.14, window[:, [0, 0]], atol=1e-9)
    assert 0 in window[:, 0] and window[0, 0] >= -1 and 0.4 < window[-1, 0] <= 0.5


def test_odometry_is_not_made_up_across_a_long_silence():
    track = OdometryTrack()
    for stamp in (0.0, 0.1, 9.0, 9.1):
        track.add(stamp, (stamp, 0.0, 0.0))
    assert [track.window(stamp) is None for stamp in (-1, 0.05, 5, 9.15, 10)] == [True, False, True, False, True]
