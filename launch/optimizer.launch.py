"""The optimizer alone, for a robot that runs scan_matcher.launch.py."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription


def generate_launch_description():
    arguments = {"nodes": "optimizer", "transform_publisher": "scan_matcher"}
    slam = str(Path(__file__).with_name("slam.launch.py"))
    return LaunchDescription([IncludeLaunchDescription(slam, launch_arguments=arguments.items())])
