from typing import TypeVar

from lsslam.geometry import Array

_Pair = tuple[float, float]
_Triple = tuple[float, float, float]
_Pose = TypeVar("_Pose", bound=_Triple)

class Beams:
    """Projects one lidar's scans. One thread at a time may use it."""

    def aim(
        self,
        angle_min: float,
        angle_increment: float,
        mount: tuple[float, ...],
        nearest: float,
        farthest: float,
        margin: int,
        open_length: float,
    ) -> None:
        """`mount` is the (2, 3) affine map from the lidar's plane to the base's, row by row.

        A hit is positive and in [nearest, farthest). A beam is open if it and `margin` beams on each side read
        `farthest` or more, and the scan has a hit.
        """

    def project(self, beams: Array) -> tuple[Array, Array, Array]:
        """From float32 ranges to the points, phases and open ends of a `Scan`."""

def level_readings(
    rows: Array, level_from_imu: Array, radians: float, force_scale: float, shock: float, readings: Array, table: Array
) -> tuple[bool, bool, float]:
    """From (N, 7) rows of stamp, turn rate and force, fill the (N - 1, 8) `readings` of `follow_tilt`.

    Rates are the means of two rows, times `radians`; forces are scaled and cut off at `shock`. From its second row on,
    `table` gets the stamp and the integral of the unscaled rate about z. Returns whether any rate and any force after
    the first row is not zero, and the least that the fastest axis read.
    """

def mean_forces(readings: Array, tilts: Array) -> tuple[complex, float, float, float, float]:
    """The mean force as x + iy, along z and along the true vertical; that mean's variance; and the largest tilt."""

def follow_tilt(readings: Array, noises: Array, mean: Array, covariance: Array, memory: Array, tilts: Array) -> None:
    """Run the tilt's Kalman filter over (N, 8) readings, and write the complex tilt after each into `tilts`.

    A row is a step in seconds, the turn rate, the force in g, and more noise for that force. `mean` and
    `covariance` are complex: the vertical, its value at rest, the gyro's bias, the accelerometer's, and the velocity.
    `memory` holds the recent swing's square, the seconds since the body was level, and its mean tilt. All three are
    carried on. `noises` are the eight in `sensors/inertial/tilt.py`.
    """

def fill_window(rows: list[tuple[float, float, float, float, int]], origin: float, window: Array) -> None:
    """Copy each row's stamp, counted from `origin`, and its pose into the (N, 4) `window`."""

def fill_neighbors(rows: Array, first: int, period: float, windows: Array) -> None:
    """For each of the (M, 4) `rows` from `first` on, a window of (N, K, 4) that ends with it and the next one.

    Stamps count from its own, and lie `period` apart where they do not rise. Places beyond the table stay unset.
    """

def fill_turns(table: Array, first: int, origin: float, window: Array) -> None:
    """Likewise the stamp and the turn, from row `first` of an IMU's (M, 5) table on, into the (N, 2) `window`."""

def rows_before(table: Array, stamp: float) -> int:
    """How many rows of that table are older than `stamp`."""

def farthest_hit(points: Array) -> float:
    """The largest norm among float32 (N, 2) points."""

def transform_samples(samples: Array, pose: _Triple, carried: Array) -> None: ...
def voxel_downsample_into(rows: Array, spacing: float, kept: Array) -> int: ...
def typical_bend(
    points: Array, origin_x: float, origin_y: float, largest: float, share: float
) -> tuple[float, int]: ...
def parse_decimals(text: bytes, numbers: Array) -> int:
    """Fill float32 `numbers` from the first words of `text`, and return where the last one ends.

    Returns -1 if words run out, or if one is anything but a sign, a point and the digits that a double holds exactly.
    """

def parse_flasers(text: bytes, ranges: Array, lines: Array, rows: Array) -> int:
    """Find the lines that may begin with FLASER or ROBOTLASER1, and read the plain FLASER ones. Returns how many.

    Each gets an int64 row of `lines`: its number from 0, its start and end in `text`, and its count of ranges, or -1
    if it was not read. Its stamp, x, y and yaw go into `rows`, and its ranges after the earlier ones in `ranges`.
    """

def compose_poses(a_from_b: _Pose, b_from_c: _Triple) -> _Pose: ...
def relative_pose(a_from_b: _Pose, a_from_c: _Triple) -> _Pose: ...
def pose_length(pose: _Triple) -> float: ...
def loosen_information(information: Array, covariance: Array, loosened: Array) -> None: ...
def cast_rays(
    rays: Array,
    reach: float,
    shapes: Array,
    starts: Array,
    members: Array,
    columns: int,
    corner_x: float,
    corner_y: float,
    side: float,
    discs: Array,
    ranges: Array,
) -> None:
    """Fill `ranges` with how far each ray (x, y, angle) goes; infinite beyond `reach`.

    A row of `shapes` is (x, y, dx, dy, 0) for a segment and (x, y, 0, 0, radius) for a disc. Those that touch cell c
    of the index are `members[starts[c]:starts[c + 1]]`. `discs` (x, y, radius) are tested without the index.
    """
