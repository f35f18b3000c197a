import numpy as np
import pytest
from scipy.spatial import cKDTree

from lsslam.errors import InputError
from lsslam.geometry import Pose, between, compose, wrap
from lsslam.sensors.messages import LaserScan, Odometry
from lsslam.simulation import SCENE_NAMES, Lidar, Run, Wheels, scene


def wheel_poses(run):
    links = [message for _, message in run.messages() if isinstance(message, Odometry)]
    poses = [(*link.translation[:2], 2 * np.arctan2(*link.rotation[2:])) for link in links]
    return np.array([link.stamp for link in links]), np.array(poses)


@pytest.mark.parametrize("name", SCENE_NAMES)
def test_the_robot_keeps_to_free_ground_and_to_its_limits(name):
    run = Run(scene(name, small=True), 3)
    (stamps, poses, _), driver = run.truth(), run.scene.driver
    forward, sideways, turn = between(poses[:-1], poses[1:]).T / 0.02
    assert run.floor.is_free(poses[:, :2], margin=0.2).all()
    assert forward.sum() * 0.02 > 0.9 * run.scene.metres
    assert forward.max() < 1.01 * driver.speed and np.abs(sideways).max() < 0.03
    assert 0.95 * driver.turn_rate < np.abs(turn).max() < 1.05 * driver.turn_rate
    assert np.abs(np.diff(forward) / np.diff(stamps[1:])).max() < 1.05 * driver.acceleration


@pytest.mark.parametrize(
    "lidar",
    [
        Lidar(mount=Pose(0.2, -0.1, 2.0), upside_down=True, field_of_view=4.0),
        Lidar(rate=5.5, sweep=1, clockwise=True),
        Lidar(rate=5.5, sweep=-1, stamp_at_end=True),
    ],
)
def test_each_hit_lies_on_a_surface_when_placed_at_its_own_time(lidar):
    run = Run(scene("fast_turns", small=True, lidars=(lidar,)), 1)
    surfaces, errors = cKDTree(run.floor.surface_points(0.004)), []
    for scan in list(run.scans(0, 20))[::4]:
        seconds = (lidar.sweep * scan.phases.astype(float) + 0.5 - lidar.stamp_at_end) * scan.sweep_seconds
        hits = compose(run.true_poses(scan.stamp + seconds), np.pad(scan.points, ((0, 0), (0, 1))))
        errors.append(surfaces.query(hits[:, :2])[0])
    assert 0.005 < np.sqrt(np.mean(np.concatenate(errors) ** 2)) < 0.011


def test_the_wheels_err_as_described():
    run = Run(scene("lanes", wheels=Wheels(rate=5.0)), 2)
    stamps, poses = wheel_poses(run)
    truth = run.true_poses(stamps)
    measured, true = between(poses[:-1], poses[1:]), between(truth[:-1], truth[1:])
    scale, turn = 1 + run.wheels.scale_error, 1 + run.wheels.turn_error
    walk = np.sqrt(((measured - true * (scale, scale, turn)) ** 2).sum(axis=0) / true[:, 0].sum())
    assert 0.008 <= abs(scale - 1) <= 0.012 and 0.024 <= abs(turn - 1) <= 0.036
    np.testing.assert_allclose(walk, 0.012, rtol=0.1)


def test_a_seed_repeats_and_messages_come_in_order_of_time():
    def ranges(seed):
        sent = list(Run(scene("crowd", small=True), seed).messages(0, 3))
        assert (np.diff([time for time, _ in sent]) >= 0).all()
        return np.array([message.ranges for _, message in sent if isinstance(message, LaserScan)])

    assert np.array_equal(ranges(1), ranges(1)) and not np.array_equal(ranges(1), ranges(2))


@pytest.mark.parametrize(("changes", "least"), [({"walkers": 9}, 0.05), ({"follower": True}, 0.05), ({}, None)])
def test_only_people_are_seen_on_free_ground(changes, least):
    run = Run(scene("lanes", small=True, **changes), 0)
    hits = np.vstack([run.true_pose(scan.stamp).apply(scan.points) for scan in list(run.scans())[::20]])
    share = run.floor.is_free(hits).mean()
    assert share > least if least else share == 0


def test_the_wheels_do_not_notice_being_carried():
    run = Run(scene("lanes", small=True, carried=(10.0, 30.0)), 0)
    stamps, poses = wheel_poses(run)
    assert np.hypot(*np.diff(run.true_poses(stamps)[:, :2], axis=0).T).max() > 3
    assert np.abs(wrap(np.diff(poses, axis=0))).max() < 0.05


def test_another_visit_finds_the_same_floor_but_for_the_moved_furniture():
    first, later = Run(scene("lanes"), 4), Run(scene("lanes", visit=1, moved_share=0.2), 4)
    moved = (first.floor.segments != later.floor.segments).any(axis=1)
    assert 0.08 < moved.mean() < 0.3
    assert first.true_pose(first.start_stamp + 30).to(later.true_pose(first.start_stamp + 30)).distance > 1


def test_an_unknown_scene_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="lanes, turtlebot"):
        scene("lane")
