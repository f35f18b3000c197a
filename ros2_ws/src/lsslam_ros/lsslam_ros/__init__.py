"""The ROS 2 nodes of lsslam. Only the executables are public."""

import os

# Before NumPy loads: the matrices are small, and idle BLAS threads spin on cores that the robot needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
