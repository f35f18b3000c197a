import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from lsslam import InputError, register
from lsslam.landmarks.registration import _rotation_by_axis

CLOUD = np.random.default_rng(0).normal(size=(30, 3))


@given(st.integers(0, 1000), st.floats(0.01, np.pi))
def test_the_null_vector_gives_the_axis_and_the_signed_angle(seed, angle):
    axis = np.random.default_rng(seed).normal(size=3)
    rotation = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis)).as_matrix()
    assert np.allclose(_rotation_by_axis(CLOUD, CLOUD @ rotation.T), rotation)


@pytest.mark.parametrize("method", ["svd", "axis"])
@pytest.mark.parametrize("noise", [0.0, 1e-3])
@pytest.mark.parametrize("squash", [(1, 1, 1), (1, 1, 0)])
@pytest.mark.parametrize("turn", [(0, 0, 0), (0, 0, -2), (1, 0, 0), (0, np.pi, 0), (0.3, -1, 2)])
def test_both_methods_recover_the_motion_of_solid_and_flat_clouds(turn, squash, noise, method):
    source, rotation = CLOUD * squash, Rotation.from_rotvec(turn).as_matrix()
    target = source @ rotation.T + (1, 2, 3) + np.random.default_rng(1).normal(0, noise, source.shape)
    found, shift = register(source, target, method)
    assert np.allclose(found, rotation, atol=1e-9 + 3 * noise)
    assert np.allclose(shift, (1, 2, 3), atol=1e-9 + 3 * noise)


@pytest.mark.parametrize("source", [CLOUD * (1, 0, 0), CLOUD[:2], CLOUD[:0], CLOUD * np.nan, CLOUD[:, :2]])
def test_points_that_leave_the_rotation_open_are_refused(source):
    with pytest.raises(InputError):
        register(source, source, "axis")
