"""One simulated run, recorded in the ways that real robots differ."""

import math
from typing import NamedTuple

import numpy as np

from lsslam.geometry import Pose
from lsslam.sensors.messages import LaserScan, Odometry, Transform
from lsslam.simulation import Lidar, Run, scene


class Recorded(NamedTuple):
    run: Run
    messages: list
    """Pairs of the time of arrival and a raw message."""
    odometry: str = "tf"
    """The source that should be chosen."""


def record(*lidars, seed=2, seconds=math.inf, name="lanes", **changes):
    """The small furnished lanes, with odometry in TF and on /odom."""
    if lidars:
        changes["lidars"] = lidars
    run = Run(scene(name, small=True, **changes), seed)
    return Recorded(run, list(run.messages(end=seconds)))


def changed(recorded, kind, change, odometry=None):
    """With each message of a kind passed through `change`, which drops it by returning None."""
    pairs = ((time, change(message) if isinstance(message, kind) else message) for time, message in recorded.messages)
    return Recorded(recorded.run, [pair for pair in pairs if pair[1] is not None], odometry or recorded.odometry)


def with_odometry(recorded, change):
    """With each odom_from_base, in TF and on the topic, replaced by `change(seconds into the run, pose)`."""

    def move(message):
        if getattr(message, "static", False):
            return message
        x, y, yaw = change(message.stamp - recorded.run.start_stamp, planar(message))
        return message._replace(translation=(x, y, 0.0), rotation=yaw_quaternion(yaw))

    return changed(recorded, (Transform, Odometry), move)


def planar(message):
    return Pose(*message.translation[:2], 2 * math.atan2(*message.rotation[2:]))


def yaw_quaternion(yaw):
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def upside_down(**options):
    return record(Lidar(upside_down=True, mount=Pose(0.12, -0.05, 0.4)), **options)


def rear_facing(**options):
    return record(Lidar(beams=320, field_of_view=math.radians(240), mount=Pose(-0.2, 0.0, math.pi)), **options)


def clockwise(**options):
    return record(Lidar(clockwise=True), **options)


def varying_beams(**options):
    """Each scan has every fifth to eighth beam of a finer lidar, from a random start; a quarter read zero."""
    rng = np.random.default_rng(0)

    def thin(scan):
        stride, first = rng.integers(5, 9), rng.integers(0, 30)
        ranges = scan.ranges[first::stride].copy()
        ranges[rng.random(len(ranges)) < 0.25] = 0.0
        start, step = scan.angle_min + first * scan.angle_increment, stride * scan.angle_increment
        return scan._replace(angle_min=start, angle_increment=step, ranges=ranges, range_min=0.0)

    return changed(record(Lidar(beams=2400), **options), LaserScan, thin)


def nan_for_no_return(**options):
    def blank(scan):
        return scan._replace(ranges=np.where(np.isfinite(scan.ranges), scan.ranges, np.float32("nan")))

    return changed(record(Lidar(reach=6.0), **options), LaserScan, blank)


def odometry_on_a_topic(**options):
    return changed(record(**options), Transform, lambda link: link if link.static else None, "/odom")


def no_odometry(**options):
    return changed(odometry_on_a_topic(**options), Odometry, lambda _: None, "none")


def odometry_reset(**options):
    recorded = record(**options)
    rows = [message for _, message in recorded.messages if isinstance(message, Odometry)]
    middle = rows[len(rows) // 2]
    reset_at = middle.stamp - recorded.run.start_stamp
    return with_odometry(recorded, lambda seconds, pose: pose if seconds < reset_at else planar(middle).to(pose))


def prefixed(**options):
    """Frames under `robot1/`, and topics under `/robot1`."""

    def rename(message):
        fields = message._asdict()
        frames = {name: f"robot1/{fields[name]}" for name in ("frame", "parent", "child") if name in fields}
        return message._replace(**frames, **({"topic": f"/robot1{message.topic}"} if "topic" in fields else {}))

    return changed(record(**options), object, rename)


def two_corner_lidars(**options):
    lidar = Lidar(beams=360, field_of_view=math.radians(270))
    front = lidar._replace(mount=Pose(0.3, 0.2, math.pi / 4), frame="front_laser", topic="/front_scan")
    rear = lidar._replace(mount=Pose(-0.3, -0.2, -3 * math.pi / 4), frame="rear_laser", topic="/rear_scan")
    return record(front, rear, **options)


VARIANTS = {
    variant.__name__: variant
    for variant in (
        upside_down,
        rear_facing,
        clockwise,
        varying_beams,
        nan_for_no_return,
        odometry_on_a_topic,
        no_odometry,
        odometry_reset,
        prefixed,
        two_corner_lidars,
    )
}
"""Each takes the `seed` and `seconds` of `record`, and returns a `Recorded`."""
