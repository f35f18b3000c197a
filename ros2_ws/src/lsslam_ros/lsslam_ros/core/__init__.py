"""What the nodes do that needs no ROS."""
