import numpy as np
import pytest

from lsslam.kernels.sensors import farthest_hit, fill_neighbors, fill_turns, fill_window, rows_before

TABLE = np.cumsum(np.random.default_rng(0).uniform(0.1, 1, (20, 5)), axis=0)


def test_windows_count_their_stamps_from_the_origin():
    odometry, gyro = np.empty((20, 4)), np.empty((6, 2))
    fill_window(list(map(tuple, TABLE.tolist())), 3.0, odometry)
    fill_turns(TABLE, 14, 3.0, gyro)
    assert np.array_equal(odometry, TABLE[:, :4] - (3.0, 0, 0, 0))
    assert np.array_equal(gyro, TABLE[14:, :2] - (3.0, 0))


def test_neighbors_are_evenly_spaced_where_their_stamps_do_not_rise():
    rows, windows = TABLE[:, :4].copy(), np.full((19, 4, 4), np.nan)
    rows[10, 0] = rows[9, 0]
    fill_neighbors(rows, 1, 0.25, windows)
    padded = np.pad(rows, ((1, 1), (0, 0)), constant_values=np.nan)
    expected = np.array([padded[own - 1 : own + 3] - (rows[own, 0], 0, 0, 0) for own in range(1, 20)])
    expected[8:11, :, 0] = -0.5, -0.25, 0, 0.25
    np.testing.assert_array_equal(windows, expected)
    with pytest.raises(ValueError, match="do not lie in the table"):
        fill_neighbors(rows, 2, 0.25, windows)


@pytest.mark.parametrize("first", [-1, 15])
def test_a_window_beyond_its_table_is_refused(first):
    with pytest.raises(ValueError, match="does not lie in the table"):
        fill_turns(TABLE, first, 0.0, np.empty((6, 2)))


@pytest.mark.parametrize("count", [0, 1, 20])
def test_rows_are_counted_as_numpy_counts_them(count):
    stamps = [*TABLE[:, 0], *np.linspace(-1, 20, 30)]
    assert [rows_before(TABLE[:count], stamp) for stamp in stamps] == TABLE[:count, 0].searchsorted(stamps).tolist()


def test_the_farthest_hit_is_the_largest_norm():
    assert farthest_hit(np.float32([[1, 1], [-3, 4], [4.5, 0]])) == 5


def test_an_array_is_read_by_its_own_type_and_layout():
    points = np.float32([[1, 1], [-3, 4], [4.5, 0], [9, 9]])
    assert farthest_hit(points[1:3]) == farthest_hit(memoryview(points[1:3])) == 5
    for wrong in (points[::2], points.astype(float), points.astype(">f4"), points.view(np.int32), points.reshape(2, 4)):
        with pytest.raises(ValueError, match=r"wrong type or shape|contiguous"):
            farthest_hit(wrong)
