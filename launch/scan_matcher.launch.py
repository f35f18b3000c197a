"""The scan matcher alone, on a robot whose optimizer runs elsewhere. It sends map -> odom, so the link may drop."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription


def generate_launch_description():
    arguments = {"nodes": "scan_matcher", "transform_publisher": "scan_matcher"}
    slam = str(Path(__file__).with_name("slam.launch.py"))
    return LaunchDescription([IncludeLaunchDescription(slam, launch_arguments=arguments.items())])
