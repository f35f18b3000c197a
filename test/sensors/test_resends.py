"""Odometry that is sent more often than the wheels are read."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsslam.sensors.odometry.resends import Resends


def readings(stamps, xs):
    """Rows of the time and the x of each message that counts."""
    resends = Resends()
    times = [resends.reading_time(stamp, (x, 0.0, 0.0)) for stamp, x in zip(stamps, xs, strict=True)]
    return np.array([(time, x) for time, x in zip(times, xs, strict=True) if time is not None])


@pytest.mark.parametrize("update", [0.0313, 0.0517, 0.0937, 0.19])
def test_copies_are_dropped_and_each_reading_gets_its_own_time(update):
    stamps = np.arange(0, 20, 0.02)
    times, xs = readings(stamps, stamps // update * update).T
    settled = times > 8
    assert np.allclose(np.diff(xs[settled]), update)
    assert abs(times - xs)[settled].max() < 0.004  # the messages' stamps are up to 0.02 s late


def test_a_robot_that_stops_is_still_heard_from():
    stamps = np.arange(0, 20, 0.02)
    times, xs = readings(stamps, np.minimum(stamps // 0.0937 * 0.0937, 10.0)).T
    assert np.diff(times).max() < 0.12 and times[-1] > 19.8 and xs[-1] == 10


def test_the_first_reading_after_a_silence_is_not_dated_into_it():
    stamps = np.r_[np.arange(0, 5, 0.02), 9.0]
    assert readings(stamps, stamps // 0.0937 * 0.0937)[-1, 0] > 8.9


def test_sound_odometry_keeps_every_stamp_through_stops_of_any_length():
    stamps = np.arange(0, 20, 0.02)
    xs = np.cumsum((stamps % 0.7 > 0.2) & (stamps % 6 > 2)) * 0.01
    assert np.array_equal(readings(stamps, xs)[:, 0], stamps)


@given(st.lists(st.tuples(st.sampled_from([-4.0, -0.01, 0.0, 1e-9, 0.02, 0.02, 0.1, 5.0]), st.booleans()), min_size=1))
def test_no_new_pose_is_lost_or_dated_after_its_message(steps):
    stamps, xs = np.cumsum(steps, axis=0).T
    times, kept = readings(stamps, xs).T
    (distinct, firsts), (left, places) = np.unique(xs, return_index=True), np.unique(kept, return_index=True)
    assert np.array_equal(left, distinct)
    assert (times[places] <= stamps[firsts]).all() and (times[places] > stamps[firsts] - 0.3).all()
