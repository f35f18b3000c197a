"""Map TurtleBot3's world in Gazebo. Needs the package turtlebot3_gazebo."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, SetEnvironmentVariable
from launch.substitutions import EnvironmentVariable, LaunchConfiguration, PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare


def generate_launch_description():
    slam = str(Path(__file__).with_name("slam.launch.py"))
    world = PathJoinSubstitution([FindPackageShare("turtlebot3_gazebo"), "launch", LaunchConfiguration("world_launch")])
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "model",
                default_value=EnvironmentVariable("TURTLEBOT3_MODEL", default_value="burger"),
                description="burger, waffle or waffle_pi.",
            ),
            DeclareLaunchArgument(
                "world_launch",
                default_value="turtlebot3_world.launch.py",
                description="A launch file of turtlebot3_gazebo.",
            ),
            SetEnvironmentVariable("TURTLEBOT3_MODEL", LaunchConfiguration("model")),
            IncludeLaunchDescription(slam, launch_arguments={"use_sim_time": "true"}.items()),
            # Gazebo Classic has a params_file argument too, and must not get ours.
            IncludeLaunchDescription(world, launch_arguments={"params_file": ""}.items()),
        ]
    )
