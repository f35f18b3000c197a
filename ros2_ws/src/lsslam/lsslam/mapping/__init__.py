"""The occupancy grid that users get."""
