"""Map a drive of the built-in simulator. At its end the map is saved and all stops, unless RViz is open."""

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
    simulator = {
        "scene": ParameterValue(LaunchConfiguration("scene"), value_type=str),
        "seed": ParameterValue(LaunchConfiguration("seed"), value_type=int),
        "rate": ParameterValue(LaunchConfiguration("rate"), value_type=float),
    }
    return LaunchDescription(
        [
            DeclareLaunchArgument("scene", default_value="demo", description="The name of a simulated scene."),
            DeclareLaunchArgument("seed", default_value="0", description="Picks the layout, the route and the noise."),
            DeclareLaunchArgument("rate", default_value="1.0", description="The speed, in multiples of real time."),
            IncludeLaunchDescription(str(Path(__file__).with_name("slam.launch.py")), launch_arguments=slam.items()),
            Node(
                package="lsslam_ros",
                executable="simulator",
                namespace=LaunchConfiguration("namespace"),
                parameters=[simulator],
                remappings=[(f"/{topic}", topic) for topic in TOPICS],
                output="screen",
                on_exit=Shutdown(reason="the drive has ended", condition=UnlessCondition(LaunchConfiguration("rviz"))),
            ),
        ]
    )
