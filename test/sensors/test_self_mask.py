import math

import numpy as np
import pytest

from lsslam.sensors.projection import AT_BASE, project_scan
from lsslam.sensors.self_mask import SelfMask
from lsslam.settings import Settings
from support.assembly import laser

ANGLES = np.radians(np.arange(360) + 0.25)
POSTS = np.isin(np.arange(360) // 4, [10, 35, 55, 80])


def room(x, y):
    """Ranges from (x, y) in a room of 8 m by 4 m."""
    cos, sin = np.cos(ANGLES), np.sin(ANGLES)
    return np.minimum((np.where(cos > 0, 8, 0) - x) / cos, (np.where(sin > 0, 4, 0) - y) / sin)


def past_a_leg(x, side):
    ranges, leg = room(x, 2), complex(4 - x, side)
    beam = round(math.degrees(np.angle(leg)))
    ranges[beam - 1 : beam + 2] = abs(leg)
    return ranges


def hits_dropped(views):
    mask, rng, dropped = SelfMask(), np.random.default_rng(0), []
    for ranges in views:
        sweep = project_scan(laser(ranges=ranges + rng.normal(0, 0.01, 360), angle_min=ANGLES[0]), AT_BASE, Settings())
        dropped.append(len(sweep.points) - len(mask.filter(sweep, AT_BASE.origin).points))
    return dropped


@pytest.mark.parametrize(("distance", "scans_to_learn"), [(0.25, 0), (0.6, 25)])
def test_posts_that_travel_with_the_robot_are_dropped(distance, scans_to_learn):
    dropped = hits_dropped(np.where(POSTS, distance, room(1 + 0.04 * step, 2)) for step in range(120))
    assert set(dropped[scans_to_learn:]) == {POSTS.sum()}


def test_legs_and_a_close_wall_stay_while_the_robot_stands_still():
    assert not any(hits_dropped([np.where(POSTS, 0.6, room(3, 0.2))] * 200))


def test_a_leg_beside_the_start_is_given_back_once_the_robot_moves():
    dropped = hits_dropped(past_a_leg(3.95 + 0.02 * step, 0.3) for step in range(60))
    assert dropped[0] and not any(dropped[8:])


def test_a_wall_that_the_robot_follows_stays():
    assert not any(hits_dropped(room(1 + 0.04 * step, 0.3) for step in range(150)))


def test_a_thin_leg_that_the_robot_passes_stays():
    assert not any(hits_dropped(past_a_leg(2 + 0.02 * step, 0.4) for step in range(200)))


def test_a_sector_is_freed_when_its_post_is_taken_off():
    with_posts = [np.where(POSTS, 0.25, room(1 + 0.04 * step, 2)) for step in range(50)]
    without = [room(3 + 0.015 * step, 2) for step in range(80)]
    dropped = hits_dropped([*with_posts, *without, np.where(POSTS, 0.25, room(4.2, 2))])
    assert dropped[49] == POSTS.sum() and dropped[-1] == 0
