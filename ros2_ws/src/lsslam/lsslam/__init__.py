"""2D lidar SLAM without ROS. The public names are listed in docs/python-api.md."""

__version__ = "0.1.0"
