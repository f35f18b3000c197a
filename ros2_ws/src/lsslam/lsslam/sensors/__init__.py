"""From a robot's raw messages to scans in the base frame."""
