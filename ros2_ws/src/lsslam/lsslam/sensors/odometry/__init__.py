"""Wheel odometry: its readings, their clock, and the window that goes with a scan."""
