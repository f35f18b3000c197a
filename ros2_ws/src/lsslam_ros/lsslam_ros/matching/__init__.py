"""The parts of the scan matcher node."""
