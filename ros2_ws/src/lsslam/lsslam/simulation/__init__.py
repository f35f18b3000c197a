"""Simulated floors, robots and lidars, with the truth to score against."""

from lsslam.simulation.devices import Lidar, Wheels
from lsslam.simulation.run import Run
from lsslam.simulation.scenes import SCENE_NAMES, Scene, scene, site

__all__ = ["SCENE_NAMES", "Lidar", "Run", "Scene", "Wheels", "scene", "site"]
