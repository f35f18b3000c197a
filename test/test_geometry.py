import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lsslam.geometry import Pose, between, compose, fit_rigid, invert, loosen, wrap
from support.rooms import slopes

poses = st.builds(Pose, st.floats(-100, 100), st.floats(-100, 100), st.floats(-10, 10))


def matrix(pose):
    x, y, yaw = pose
    return np.array([[np.cos(yaw), -np.sin(yaw), x], [np.sin(yaw), np.cos(yaw), y], [0, 0, 1]])


@given(poses, poses)
def test_poses_compose_as_matrices_do(a, b):
    product, quotient = matrix(a) @ matrix(b), np.linalg.inv(matrix(a)) @ matrix(b)
    for found in (a @ b, compose(np.array(a), np.array(b))):
        np.testing.assert_allclose(matrix(found), product, atol=1e-9)
    for found in (a.to(b), a.inverse() @ b, between(np.array(a), np.array(b))):
        np.testing.assert_allclose(matrix(found), quotient, atol=1e-9)
    assert isinstance(a @ b, Pose) and abs((a @ b).yaw) <= np.pi
    np.testing.assert_allclose(a.apply(np.array([b[:2]]))[0], product[:2, 2], atol=1e-9)
    np.testing.assert_allclose(a.distance, np.hypot(a.x, a.y), atol=1e-12)


@given(st.floats(-1000, 1000))
def test_wrapping_keeps_the_direction(angle):
    wrapped = wrap(np.array(angle))
    assert abs(wrapped) <= np.pi and abs(np.exp(1j * wrapped) - np.exp(1j * angle)) < 1e-9


@given(poses)
def test_the_adjoint_agrees_with_finite_differences(pose):
    restated = slopes(lambda motion: np.array(pose @ Pose(*motion) @ pose.inverse()), np.zeros(3))
    np.testing.assert_allclose(pose.adjoint(), restated, atol=1e-5)


@given(poses)
def test_a_rigid_fit_recovers_the_pose_and_never_reflects(pose):
    points = np.random.default_rng(0).normal(size=(12, 2))
    rotation, shift = fit_rigid(points, pose.apply(points))
    np.testing.assert_allclose(np.column_stack([rotation, shift]), matrix(pose)[:2], atol=1e-8)
    assert np.linalg.det(fit_rigid(points, points * [1, -1])[0]) > 0


def test_loosening_adds_covariance_also_to_singular_information():
    roots = np.random.default_rng(0).normal(size=(2, 5, 3, 3))
    information, covariance = roots @ roots.swapaxes(-1, -2)
    for added in (covariance, covariance[0]):
        np.testing.assert_allclose(loosen(information, added), np.linalg.inv(np.linalg.inv(information) + added))
    np.testing.assert_allclose(loosen(np.diag([0.0, 4.0, 1.0]), np.eye(3)), np.diag([0.0, 0.8, 0.5]))
    np.testing.assert_allclose(invert(information[0]), np.linalg.inv(information[0]))
