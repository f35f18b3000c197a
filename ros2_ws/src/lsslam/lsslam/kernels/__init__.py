"""Compiled inner loops: arrays and numbers in, no decisions."""
