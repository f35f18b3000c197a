"""Floor plans, lidar and wheel models."""
