"""EKF-SLAM, GraphSLAM and data association."""
