import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from lsslam.kernels.sensors import Beams

READINGS = st.one_of(st.floats(width=32), st.floats(0, 12, width=32), st.just(np.inf))


@given(
    arrays(np.float32, st.integers(0, 300), elements=READINGS),
    st.floats(-7, 7),
    st.floats(-0.1, 0.1),
    st.integers(0, 4),
)
def test_agrees_with_numpy(ranges, start, step, margin):
    mount, count = np.array([[0.6, 0.8, 0.3], [0.8, -0.6, -0.1]]), len(ranges)
    beams = Beams()
    beams.aim(start, step, tuple(mount.ravel()), 0.25, 10.0, margin, 4.0)
    points, phases, ends = beams.project(ranges)

    angles = start + step * np.arange(count)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ mount[:, :2].T
    is_hit = (ranges >= 0.25) & (ranges < 10)
    open_beams = [i for i in range(margin, count - margin) if (ranges[i - margin : i + margin + 1] >= 10).all()]
    np.testing.assert_allclose(points, ranges[is_hit, None] * directions[is_hit] + mount[:, 2], atol=1e-5)
    np.testing.assert_allclose(phases, (np.flatnonzero(is_hit) - (count - 1) / 2) / max(count - 1, 1), atol=1e-6)
    np.testing.assert_allclose(ends, 4 * directions[open_beams if is_hit.any() else []] + mount[:, 2], atol=1e-5)


def test_scans_that_share_a_block_leave_each_other_as_they_were():
    rng, beams, sweeps, copies = np.random.default_rng(0), Beams(), [], []
    beams.aim(0.0, 0.01, (1, 0, 0, 0, 1, 0), 0.25, 10.0, 1, 4.0)
    for count in [0, *rng.integers(0, 900, 200), 20_000, 5]:
        sweeps.append(beams.project(rng.uniform(0, 20, count).astype(np.float32)))
        copies.append(tuple(each.copy() for each in sweeps[-1]))
    np.testing.assert_equal(sweeps, copies)


@given(st.lists(st.tuples(st.sampled_from([None, -1.0, 2.0]), st.integers(0, 50)), max_size=6))
def test_a_scan_does_not_depend_on_the_angles_and_beam_counts_before_it(scans):
    beams, start = Beams(), 0.0
    beams.aim(start, 0.01, (1, 0, 0, 0, 1, 0), 0.25, 10.0, 1, 4.0)
    for new_start, count in scans:
        if new_start is not None:
            start = new_start
            beams.aim(start, 0.01, (1, 0, 0, 0, 1, 0), 0.25, 10.0, 1, 4.0)
        points, _, _ = beams.project(np.ones(count, np.float32))
        angles = start + 0.01 * np.arange(count)
        np.testing.assert_allclose(points, np.column_stack([np.cos(angles), np.sin(angles)]), atol=1e-6)
