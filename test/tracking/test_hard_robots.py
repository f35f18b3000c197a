"""Robots that are hard to track, from their messages to the finished trajectory."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from lsslam.diagnostics import Diagnostics
from lsslam.evaluation import absolute_error
from lsslam.io.recordings.recording import open_recording
from lsslam.sensors.messages import Odometry, Transform
from lsslam.settings import Settings
from lsslam.simulation import Run, scene
from lsslam.simulation.bag import write_bag
from lsslam.tracking.tracker import Tracker
from support import hard_scenes as hard
from support.ablation import without
from support.assembly import position_errors
from support.mapping import mapped

ROWS = {
    "slow_lidar": (hard.slow_lidar(30.0), 0.01),
    **{f"gyro_{name}": (hard.fast_turns_with_gyro(30.0, name), 0.015) for name in hard.GYROS},
    "round_room": (hard.round_room(25.0), 0.03),
    "dying_gyro": (hard.dying_gyro(20.0), 0.003),
    "silent_lidar": (hard.silent_lidar(), 0.005),
    "half_odometry": (hard.scaled_odometry_bare(45.0), 0.2),
    "double_odometry": (hard.scaled_odometry_bare(45.0, 2.0), 0.12),
    "clock_offset": (hard.clock_offset_bare(45.0), 0.15),
    "depth_camera": (hard.depth_camera(25.0), 0.06),
}


def errors_of(run, folder, messages=None):
    write_bag(folder / "bag", messages or run.messages())
    stamps, poses, _ = mapped(open_recording(folder / "bag", Settings(), Diagnostics()).scans()).trajectory()
    truth = run.true_poses(stamps)
    return position_errors(np.column_stack([stamps, poses]), truth)


@pytest.mark.parametrize("name", ROWS)
def test_the_error_is_within_the_limit(name, tmp_path):
    whole, limit = ROWS[name]
    errors = errors_of(Run(whole, 7), tmp_path)
    assert np.sqrt(np.mean(errors**2)) < limit


def test_odometry_that_is_sent_more_often_than_it_is_read_carries_a_robot_along_bare_corridors(tmp_path):
    def resent(messages, update=0.19):
        readings = {}
        for sent, message in messages:
            if isinstance(message, (Transform, Odometry)) and message.parent == "odom":
                reading = readings.setdefault((type(message), message.stamp // update), message)
                yield sent, reading._replace(stamp=message.stamp)
            else:
                yield sent, message

    run = Run(hard.bare(45.0), 7)
    sound, errors = errors_of(run, tmp_path / "sound"), errors_of(run, tmp_path / "resent", resent(run.messages()))
    assert np.linalg.norm(errors) < 1.2 * np.linalg.norm(sound)


def test_a_rocking_body_has_no_bad_pose(tmp_path):
    errors = errors_of(Run(hard.rocking(20.0), 7), tmp_path)
    assert errors.max() < 0.03


def test_a_gyro_tells_the_sweep_of_a_narrow_lidar_that_sees_one_wall(tmp_path):
    """Scans and map are skewed alike, so they fit. Unless the turns are compared, each corner is off by 3°."""
    assert np.sqrt(np.mean(errors_of(Run(scene("random", seed=624), 624), tmp_path) ** 2)) < 0.15


def test_a_skew_does_not_run_away_between_a_slow_lidar_and_its_map(tmp_path):
    assert np.sqrt(np.mean(errors_of(Run(scene("random", seed=365), 365), tmp_path) ** 2)) < 0.06


@pytest.mark.parametrize("seed", [101, 106])
def test_half_a_second_at_rest_tells_the_gyros_bias(seed):
    """To within what its noise allows, also from before the first scan, and though a turn follows at once."""
    tracker = Tracker(Diagnostics())
    for scan in Run(hard.round_room(), seed).scans(end=0.6):
        tracker.add_scan(scan)
    assert tracker.calibration().gyro_bias == pytest.approx(hard.Gyro().bias, abs=0.0009)


def test_a_round_room_needs_the_gyro(tmp_path):
    assert np.sqrt(np.mean(errors_of(Run(replace(hard.round_room(25.0), gyro=None), 7), tmp_path) ** 2)) > 0.03


@pytest.mark.parametrize("seed", range(6))
def test_a_random_robot_is_right_and_better_than_its_odometry(seed):
    run = Run(scene("random", seed=seed), seed)
    error = absolute_error(mapped(run.scans()).trajectory(), run.truth()).rmse_metres
    assert error < (min(0.08, absolute_error(run.odometry(), run.truth()).rmse_metres) if run.scene.odometry else 0.08)


def test_the_grids_bring_in_scans_that_the_surfaces_alone_cannot():
    robot = hard.fast_turns_unaided(40.0)
    drives = [(list(run.scans()), run.truth()) for run in (Run(robot, seed) for seed in range(5, 21))]

    def misses():
        errors = (absolute_error(mapped(scans).trajectory(), truth).rmse_metres for scans, truth in drives)
        return (error for error in errors if error > 0.02)

    assert not list(misses())
    with without("the grid stage"):
        assert len(list(itertools.islice(misses(), len(drives) // 4))) == len(drives) // 4


def test_a_robot_that_is_carried_off_unawares_starts_a_new_trajectory():
    run = Run(hard.furnished(70.0, carried=(60.0, 90.0)), 0)
    back_end = mapped(run.scans())
    assert len({keyframe.trajectory for keyframe in back_end.contents().keyframes}) > 1
    assert absolute_error(back_end.trajectory(), run.truth()).rmse_metres < 0.02


def test_the_wheels_errors_and_the_gyros_bias_are_learned():
    wheels = hard.Wheels(distance_scale=0.6)
    run, tracker = (
        Run(
            hard.furnished(
                30.0, driver=hard.Driver(turn_rate=1.5, spin_share=0.3), wheels=wheels, gyro=hard.Gyro(bias=0.015)
            ),
            7,
        ),
        Tracker(Diagnostics()),
    )
    for scan in run.scans():
        tracker.add_scan(scan._replace(odometry=scan.odometry - (-0.08, 0, 0, 0)))
    distance_scale, turn_scale, lag, mount_yaw, bias = tracker.calibration()
    assert (distance_scale, lag, mount_yaw) == pytest.approx((0.6, 0.08, 0), abs=0.02)
    assert turn_scale == pytest.approx(1, abs=0.06) and bias == pytest.approx(0.015, abs=0.002)


def test_a_robot_that_nothing_can_place_starts_a_new_trajectory():
    run = Run(hard.with_lidar(hard.furnished(30.0, odometry=()), reach=4.0, silences=((10.0, 25.0),)), 7)
    steps = list(map(Tracker(Diagnostics()).add_scan, run.scans()))
    starts = [step.keyframe.stamp - run.start_stamp for step in steps if step.keyframe and not step.edge]
    assert starts == pytest.approx([0, 25], abs=0.6)


@pytest.mark.parametrize("seed", [314, 499])
def test_after_a_silence_the_gyro_rules_out_twins_that_face_another_way(seed):
    """There is no odometry. The first twin is in the tracker's local map, and the second tempts the closures."""
    run = Run(scene("random", seed=seed), seed)
    trajectory = mapped(scans := list(run.scans())).trajectory()
    assert len(trajectory.stamps) == len(scans) and absolute_error(trajectory, run.truth()).rmse_metres < 0.03


@pytest.mark.parametrize("seed", [914, 287])
def test_a_long_silence_breaks_nothing_and_no_match_overrules_the_odometry(seed, tmp_path):
    run = Run(scene("random", seed=seed), seed)
    write_bag(tmp_path / "bag", run.messages())
    back_end = mapped(open_recording(tmp_path / "bag", Settings(), Diagnostics()).scans())
    assert all(np.linalg.eigvalsh(edge.information)[0] > 0 for edge in back_end.contents().edges)
    assert not run.scene.odometry or absolute_error(back_end.trajectory(), run.truth()).rmse_metres < 0.1
