"""A robot that knows where it is stays found, across a change of mode, a respawn and a power cut, and says how well."""

import json
import math
import time

import pytest

from lsslam.geometry import Pose
from lsslam.io.store.database import save_store
from lsslam.simulation import Run, scene
from support.drawn_maps import true_keyframes
from support.live.outside import pose_of, seconds, wait_for
from support.live.standing import Standing
from support.live.system import count_pieces, messages_of, short_run

BEYOND = 30.0


def test_a_map_is_extended_from_beyond_its_edge(system):
    run = Run(scene("turtlebot", small=True), 1, 1.7e9)
    whole, messages = true_keyframes(run, Pose()), messages_of(run, end=1.0)
    whole.keyframes = [keyframe for keyframe in whole.keyframes if keyframe.stamp < run.start_stamp + 8]
    whole.poses = {keyframe.id: whole.poses[keyframe.id] for keyframe in whole.keyframes}
    save_store(system.folder / "part.lsslam", whole)
    start = run.true_pose(run.start_stamp)
    system.start(mode="localization", map_file_name=system.folder / "part", map_start_pose=list(map(float, start)))
    robot = system.robot(topics=("/diagnostics", "pose", "lsslam/tracking"))
    robot.connect(messages)
    robot.drive(messages_of(run, end=2.0), rate=4)
    robot.wait_until_heard("pose", run.start_stamp + 1.0)
    robot.drive(messages_of(run, 2.0, BEYOND))
    assert min(run.true_pose(run.start_stamp + BEYOND).to(pose).distance for pose in whole.poses.values()) > 5.0

    assert robot.call("set_mode", mode="mapping").success
    wait_for(lambda: robot.status("scan_matcher")["state"] == "mapping", "the change of mode")
    robot.drive(messages_of(run, BEYOND, BEYOND + 8))
    robot.wait_until_heard("pose", run.start_stamp + BEYOND + 7)
    last = robot.heard["pose"][-1]
    assert run.true_pose(seconds(last.header)).to(pose_of(last)).distance < 0.15
    saved = system.finish().contents
    assert len(saved.poses) == len(saved.keyframes) > len(whole.keyframes)


def test_a_robot_that_cannot_be_found_asks_for_a_pose_and_has_it_again_after_a_power_cut(system):
    """The bare ring looks the same when turned by half, so no search of the whole map can be sure."""
    run = short_run(furniture="none")
    save_store(system.folder / "ring.lsslam", true_keyframes(run, Pose()))
    start, settings = run.true_pose(run.start_stamp), {"mode": "localization", "map_file_name": system.folder / "ring"}
    system.start(**settings)
    robot = system.robot(topics=("/diagnostics", "pose"))
    standing = Standing(robot, run).connect()
    standing.until(lambda: "Give a start pose" in robot.status("scan_matcher")["faults"], "the request", patience=30)
    assert "several places" in system.log("scan_matcher") and not robot.heard["pose"]
    robot.send_initial_pose(start @ Pose(0.2, -0.1, 0.1))
    standing.until(lambda: robot.heard["pose"] and "start pose" not in robot.status("scan_matcher")["faults"], "a pose")
    (file,) = system.folder.rglob(".last_place.json")
    standing.until(lambda: json.loads(file.read_text())["map_from_base"], "the pose to be stored")

    for name in ("optimizer", "scan_matcher"):
        system.kill(name)
    time.sleep(0.1)
    robot.heard.clear()
    # Under another parent, as after a boot. The start pose is the twin's, and would fit too.
    twin = Pose(*(run.floor.outline.min(axis=0) + run.floor.outline.max(axis=0)), math.pi) @ start
    for name in ("optimizer", "scan_matcher"):
        system.nodes.start(name, prefix=("timeout", "120"), map_start_pose=list(map(float, twin)), **settings)
    standing.connect().until(lambda: robot.heard["pose"], "a pose")
    assert pose_of(robot.heard["pose"][0]).to(start).distance < 0.05


def test_both_nodes_are_respawned_and_go_on_with_their_run(system):
    run = short_run()
    system.start()
    robot = system.robot(topics=("/diagnostics", "lsslam/tracking", "pose"))
    robot.connect(messages_of(run, end=1.0))
    robot.drive(messages_of(run, end=15.0))
    robot.wait_until_stored()
    for name in ("optimizer", "scan_matcher"):
        system.kill(name)
    robot.heard.clear()
    for name in ("optimizer", "scan_matcher"):
        system.restart(name)
    wait_for(lambda: robot.status("scan_matcher").get("scans") == "0", "the new scan matcher")
    robot.connect(messages_of(run, end=1.0))
    robot.drive(messages_of(run, 17.0, 25.0), rate=2)  # Steadily, since a burst can be lost whole after a restart.
    robot.wait_until_heard("pose", run.start_stamp + 24)
    saved = system.finish()

    assert len(list(system.maps.glob("2*"))) == 1 and count_pieces(saved.contents) == 1
    assert saved.trajectory.stamps[[0, -1]] - run.start_stamp == pytest.approx([0, 25], abs=0.5)
    assert saved.error(run) < 0.02


def test_the_poses_covariance_grows_with_the_drift_along_a_bare_corridor(system):
    run = Run(scene("corridors", small=True), 5, 1.7e9)
    messages = messages_of(run, end=30.0)
    system.start()
    robot = system.robot(topics=("/diagnostics", "lsslam/tracking", "pose"))
    robot.connect(messages)
    robot.drive(messages)
    robot.wait_until_heard("pose", run.start_stamp + 29.5)
    first, *_, last = robot.heard["pose"]
    map_from_floor = pose_of(first) @ run.true_pose(seconds(first.header)).inverse()
    error = (map_from_floor @ run.true_pose(seconds(last.header))).to(pose_of(last)).distance
    assert error / 3 < math.sqrt(last.pose.covariance[0] + last.pose.covariance[7]) < 0.35
