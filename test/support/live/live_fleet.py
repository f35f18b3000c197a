"""Several robots and their scan matchers round one optimizer, and the trial in which two of them come to harm.

`run_with_mishaps` starts this file on the near one of two computers, and that starts it again on the far one.
"""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from lsslam.records import Trajectory
from processes import stop
from support import variants
from support.fleet import robots_on_one_floor
from support.live.outside import Robot, pose_of, seconds
from support.live.system import SavedMap, System, count_scans, messages_of
from support.live.two_computers import Link, run_on_near_computer

NAMES = ("red", "green", "blue")
_SECONDS_BEFORE = 4.0
_STAGGER = 0.027


def prefixed_messages(name, run, start=0.0, end=np.inf):
    """With the robot's name before each frame, as a shared /tf needs."""

    def prefixed(message):
        frames = {"frame", "parent", "child"} & set(message._fields)
        return message._replace(**{field: f"{name}/{getattr(message, field)}" for field in frames})

    return variants.changed(variants.Recorded(run, messages_of(run, start, end)), object, prefixed).messages


def start_fleet(system, names, **parameters):
    system.configure(robots=list(names), **parameters)
    for node in ("optimizer", *(f"{name}/scan_matcher" for name in names)):
        system.restart(node)


def drive_together(drives, rate=None):
    """Pairs of a robot and its messages. They set off out of step, as real ones do."""

    def drive(number):
        time.sleep(_STAGGER * number)
        drives[number][0].drive(drives[number][1], rate)

    with ThreadPoolExecutor(len(drives)) as pool:
        list(pool.map(drive, range(len(drives))))


def by_robot(saved):
    """The trajectory of each, from the one file that holds them in turn."""
    counts = saved.summary["robots"]
    parts = (np.split(values, np.cumsum(list(counts.values()))[:-1]) for values in saved.trajectory[:2])
    return dict(zip(counts, map(Trajectory, *parts), strict=True))


def heard_trajectory(robot):
    poses = robot.heard["pose"][:]
    return Trajectory(np.array([seconds(pose.header) for pose in poses]), np.array([pose_of(pose) for pose in poses]))


def three_runs(seed, metres):
    return dict(zip(NAMES, robots_on_one_floor(seed, metres=metres), strict=True))


def run_with_mishaps(folder, seed, metres, rate, cut_seconds=20.0):
    """Green's scan matcher is killed and restarted, and blue's link is cut. Returns the map and what red noticed."""
    run_on_near_computer(__file__, "near", folder, seed, metres, rate, cut_seconds)
    return SavedMap(folder / "maps" / "latest"), json.loads((folder / "noticed.json").read_text())


def _near(folder, seed, metres, rate, cut_seconds):
    runs = three_runs(int(seed), float(metres))
    with System(Path(folder)) as system, ThreadPoolExecutor(1) as pool:
        link = Link(system)
        system.prefixes["blue/scan_matcher"] = link.far
        start_fleet(system, NAMES)
        command = [*link.far, sys.executable, __file__, "far", seed, metres, rate]
        options = {"env": os.environ | system.nodes.variables, "stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        blue = system.enter_context(subprocess.Popen(command, text=True, **options))
        system.callback(stop, blue, 0.0)
        red, green = (
            system.robot(name, ("/diagnostics", "pose", "tf")[: 3 - (name != "red")], "") for name in NAMES[:2]
        )
        drives = [(red, messages_of(runs["red"])), (green, messages_of(runs["green"]))]
        for robot, messages in drives:
            robot.connect(messages, "/optimizer")
        assert blue.stdout.readline() == "ready\n"
        print(file=blue.stdin, flush=True)
        driving = pool.submit(drive_together, drives, float(rate))
        time.sleep(_SECONDS_BEFORE)
        link.cut()
        mend_at = time.monotonic() + float(cut_seconds)
        time.sleep(_SECONDS_BEFORE)
        system.kill("green/scan_matcher")
        system.restart("green/scan_matcher")
        time.sleep(mend_at - time.monotonic())
        link.mend()
        driving.result()
        assert blue.wait(120) == 0
        red.wait_until_stored()
        green.wait_until_stored()
        stamps = heard_trajectory(red).stamps
        noticed = {
            "transform gap": red.longest_transform_gap("tf"),
            "poses missed": int(sum(stamp > stamps[0] for stamp in red.sent) + 1 - len(stamps)),
            "blue away": "blue: No scan matcher is heard" in system.log("optimizer"),
            "scans": {name: count_scans(messages_of(run)) for name, run in runs.items()},
        }
        system.finish()
    (Path(folder) / "noticed.json").write_text(json.dumps(noticed))


def _far(seed, metres, rate):
    messages = messages_of(three_runs(int(seed), float(metres))["blue"])
    robot = Robot(SimpleNamespace(variables={}, domain=int(os.environ["ROS_DOMAIN_ID"])), "blue", ["/diagnostics"], "")
    robot.connect(messages, "/optimizer")
    input("ready\n")
    robot.drive(messages, float(rate))
    robot.wait_until_stored()
    robot.close()


if __name__ == "__main__":
    {"near": _near, "far": _far}[sys.argv[1]](*sys.argv[2:])
