"""Map a drive of the built-in simulator. At its end the map is saved and all stops, unless RViz is open."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from lsslam_ros.launching import replay_through_nodes


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("scene", default_value="demo", description="The name of a simulated scene."),
            DeclareLaunchArgument("seed", default_value="0", description="Picks the layout, the route and the noise."),
            *replay_through_nodes("simulator", scene=("scene", str), seed=("seed", int)),
        ]
    )
