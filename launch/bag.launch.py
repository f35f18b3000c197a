"""Play a recording through the nodes. At its end the map is saved and all stops, unless RViz is open."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from lsslam_ros.launching import replay_through_nodes


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 2 bag, a ROS 1 bag or a CARMEN log."),
            *replay_through_nodes("player", recording=("bag", str)),
        ]
    )
