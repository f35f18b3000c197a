"""Play a recording through the nodes. At its end the map is saved and all stops, unless RViz is open."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.conditions import UnlessCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

TOPICS = ("tf", "tf_static", "clock")


def generate_launch_description():
    slam = {"use_sim_time": "true", "namespaced_topics": ",".join(TOPICS)}
    player = {
        "recording": ParameterValue(LaunchConfiguration("bag"), value_type=str),
        "rate": ParameterValue(LaunchConfiguration("rate"), value_type=float),
    }
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 2 bag, a ROS 1 bag or a CARMEN log."),
            DeclareLaunchArgument("rate", default_value="1.0", description="The speed, in multiples of real time."),
            IncludeLaunchDescription(str(Path(__file__).with_name("slam.launch.py")), launch_arguments=slam.items()),
            Node(
                package="lsslam_ros",
                executable="player",
                namespace=LaunchConfiguration("namespace"),
                parameters=[player],
                remappings=[(f"/{topic}", topic) for topic in TOPICS],
                output="screen",
                on_exit=Shutdown(
                    reason="the recording has ended", condition=UnlessCondition(LaunchConfiguration("rviz"))
                ),
            ),
        ]
    )
