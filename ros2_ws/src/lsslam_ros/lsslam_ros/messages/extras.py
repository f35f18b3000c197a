"""What comes from `tf_transformations` and `sensor_msgs_py`, which a ROS made of wheels lacks."""

from __future__ import annotations

from typing import Any

import numpy as np

from lsslam.geometry import Array
from lsslam.sensors.messages import Quaternion

try:
    from sensor_msgs_py import point_cloud2
except ImportError:
    point_cloud2 = None

try:
    from tf_transformations import euler_from_quaternion, quaternion_from_euler
except (ImportError, AttributeError):  # Some releases use names that NumPy has since dropped.
    from transforms3d.euler import euler2quat, quat2euler

    def euler_from_quaternion(quaternion: Quaternion) -> Any:
        return quat2euler((quaternion[3], *quaternion[:3]))

    def quaternion_from_euler(roll: float, pitch: float, yaw: float) -> Any:
        w, x, y, z = euler2quat(roll, pitch, yaw)
        return x, y, z, w


CLOUDS_ARE_OFF = "" if point_cloud2 else "PointCloud2 topics are off: the package sensor_msgs_py is not installed."


def quaternion_of(yaw: float) -> Quaternion:
    x, y, z, w = map(float, quaternion_from_euler(0.0, 0.0, yaw))
    return x, y, z, w


def yaw_of(quaternion: Quaternion) -> float:
    return float(euler_from_quaternion(quaternion)[2])


def cloud_points(message: Any) -> Array:
    """(N, 3) float32 from a PointCloud2."""
    points = point_cloud2.read_points(message, field_names=["x", "y", "z"])
    return np.column_stack([points[axis].ravel() for axis in "xyz"]).astype(np.float32, copy=False)


def cloud_message(header: Any, points: Array) -> Any:
    return point_cloud2.create_cloud_xyz32(header, np.ascontiguousarray(points, np.float32))
