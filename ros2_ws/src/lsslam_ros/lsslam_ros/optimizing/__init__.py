"""The parts of the optimizer node."""
