"""Tracking, loop closing and localisation."""
