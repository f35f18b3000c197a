"""The ROS 2 nodes of lsslam. Only the executables are public."""
