"""What the launch files that replay a recording or a simulated drive share."""

from __future__ import annotations

from ament_index_python.packages import get_package_share_path
from launch import Action
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.conditions import UnlessCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

_OWN_TOPICS = ("tf", "tf_static", "clock")


def replay_through_nodes(executable: str, **parameters: tuple[str, type]) -> list[Action]:
    """Both nodes, fed by `executable`. Each of its parameters is given as a launch argument's name and a type."""
    slam = get_package_share_path("lsslam_ros") / "launch" / "slam.launch.py"
    arguments = {"use_sim_time": "true", "namespaced_topics": ",".join(_OWN_TOPICS)}
    values = {
        name: ParameterValue(LaunchConfiguration(argument), value_type=kind)
        for name, (argument, kind) in {**parameters, "rate": ("rate", float)}.items()
    }
    return [
        DeclareLaunchArgument("rate", default_value="1.0", description="The speed, in multiples of real time."),
        IncludeLaunchDescription(str(slam), launch_arguments=arguments.items()),
        Node(
            package="lsslam_ros",
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=[values],
            remappings=[(f"/{topic}", topic) for topic in _OWN_TOPICS],
            output="screen",
            on_exit=Shutdown(
                reason=f"the {executable} has ended", condition=UnlessCondition(LaunchConfiguration("rviz"))
            ),
        ),
    ]
