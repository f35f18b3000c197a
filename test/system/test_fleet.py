"""Several scan matchers and one optimizer make one map."""

import numpy as np
import pytest

from lsslam.geometry import Pose
from support.fleet import joint_error
from support.live.live_fleet import (
    by_robot,
    drive_together,
    heard_trajectory,
    prefixed_messages,
    run_with_mishaps,
    start_fleet,
    three_runs,
)
from support.live.outside import pose_of, seconds, wait_for
from support.live.system import count_pieces, count_scans, messages_of, short_run
from support.live.two_computers import why_no_namespaces


@pytest.mark.skipif(bool(why_no_namespaces()), reason=why_no_namespaces())
def test_three_robots_make_one_map_though_one_is_killed_and_another_is_cut_off(tmp_path):
    saved, noticed = run_with_mishaps(tmp_path, seed=5, metres=30.0, rate=2.2)
    trajectories, runs = by_robot(saved), three_runs(5, 30.0)

    assert count_pieces(saved.contents) == 1 and joint_error(trajectories.values(), runs.values()) < 0.005
    lost = {name: noticed["scans"][name] - len(trajectories[name].stamps) for name in runs}
    assert lost["red"] <= 1 and lost["blue"] <= 1 and 0 < lost["green"] < 0.5 * noticed["scans"]["green"]
    assert noticed["blue away"] and noticed["poses missed"] == 0 and noticed["transform gap"] < 0.5


def test_each_robot_gets_its_place_and_the_map_and_all_go_on_after_the_optimizer_is_killed(system):
    """Red has TF topics of its own, and blue is on the shared ones. Blue is told where it stands."""
    red_run, blue_run = short_run(), short_run(visit=1)
    start_fleet(system, ["red", "blue"])
    heard = ("/diagnostics", "lsslam/tracking", "pose", "map")
    red, blue = system.robot("red", (*heard, "tf"), ""), system.robot("blue", (*heard, "/tf"))
    red_messages, blue_messages = messages_of(red_run), prefixed_messages("blue", blue_run, end=30.0)
    red.connect(red_messages, "/optimizer")
    blue.connect(blue_messages, "/optimizer")
    red.drive(red_messages[:30], rate=5)
    wait_for(lambda: red.heard["pose"], "the first robot's place")
    blue.drive(blue_messages[:30], rate=5)
    wait_for(lambda: red.status("/optimizer").get("robot blue") == "searching", "the search")
    assert not blue.heard["pose"] and not blue.transforms("map", "blue/odom")
    red.drive(red_messages[30:1200])
    blue.send_initial_pose(blue_run.true_pose(blue_messages[30][0]) @ Pose(0.3, 0.2, 0.1))
    blue.drive(blue_messages[30:60], rate=2)
    wait_for(lambda: blue.transforms("map", "blue/odom"), "the second robot's place")

    red.wait_until_stored()
    system.kill("optimizer")
    drives = [(red, red_messages[1200:]), (blue, blue_messages[60:])]
    drive_together([(robot, messages[:200]) for robot, messages in drives])
    system.restart("optimizer")
    for robot, messages in drives:
        robot.connect(messages, "/optimizer")
        robot.wait_until_stored()
        robot.drive(messages[200:])
        robot.wait_until_heard("pose", messages[-1][0] - 0.5)
    wait_for(lambda: red.heard["map"] and red.heard["map"][-1] == blue.heard["map"][-1], "the same map for both")
    saved = system.finish()

    trajectories, runs = by_robot(saved), [red_run, blue_run]
    assert len(list(system.maps.glob("2*"))) == 1 and count_pieces(saved.contents) == 1
    assert saved.summary["robots"] == {"red": count_scans(red_messages), "blue": count_scans(blue_messages)}
    assert joint_error(trajectories.values(), runs) < 0.005
    assert joint_error([heard_trajectory(red), heard_trajectory(blue)], runs) < 0.02
    for robot, frame, topic, run in ((red, "odom", "tf", red_run), (blue, "blue/odom", "/tf", blue_run)):
        last, wheels = robot.heard["pose"][-1], run.odometry()
        odom_from_base = Pose(*wheels.poses[np.searchsorted(wheels.stamps, seconds(last.header))])
        assert (robot.transforms("map", frame, topic)[-1][2] @ odom_from_base).to(pose_of(last)).distance < 0.03
    assert not blue.transforms("map", "odom")
