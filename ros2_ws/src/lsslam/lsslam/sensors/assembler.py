"""Raw messages in, scans with their odometry and gyro out. The same rules serve the nodes and recordings."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from lsslam.diagnostics import Diagnostics
from lsslam.errors import InputError
from lsslam.geometry import Pose
from lsslam.records import Scan
from lsslam.sensors.checks import BadMessage, report_dropped, source_of
from lsslam.sensors.diagnosis.publishers import PublisherWatch
from lsslam.sensors.discovery.layout import Layout, choose_layout
from lsslam.sensors.discovery.survey import Lidar, Source, Survey
from lsslam.sensors.inertial.feed import ImuFeed
from lsslam.sensors.lidar_feed import LidarFeed
from lsslam.sensors.messages import Cloud, Imu, Message, Odometry, Transform
from lsslam.sensors.odometry.clocks import LONGEST_DELAY
from lsslam.sensors.odometry.feed import OdometryFeed
from lsslam.sensors.odometry.track import SECONDS_BEFORE
from lsslam.sensors.transforms import Link
from lsslam.settings import Settings

_LIVE_HOLD = 1.0
_RECORDED_HOLD = 1.5 * LONGEST_DELAY
"""Long enough for the latest odometry to come, and for a trial of its clock."""
_LIVE_EXTRAPOLATION = 0.06
"""Odometry is extrapolated by one and a half of its periods if that is less than this; slower odometry is awaited."""
_DISCOVERY_SECONDS = 1.5
"""How long after the first scan a live start waits for odometry to appear in TF."""
_MOST_HELD = 1000
_EARLY_MESSAGES = 5000
_LARGEST_EARLY_CLOUD = 50_000


class _Held(NamedTuple):
    scan: Scan
    arrival: float
    readings: int
    """How many of the odometry had come by then."""


class ScanAssembler:
    """Live unless it is given the survey and layout of a whole recording. `now` is any steady clock, in seconds."""

    def __init__(
        self, settings: Settings, diagnostics: Diagnostics, recorded: tuple[Survey, Layout] | None = None
    ) -> None:
        self.survey = recorded[0] if recorded else Survey()
        self.layout: Layout | None = None
        self.obstacle: Transform | InputError | None = None
        """Why a live start is waiting: the mount that is missing, or the reason that there is no layout."""
        self.dropped = 0
        self._settings = settings
        self._diagnostics = diagnostics
        self._is_live = recorded is None
        self._survey_version = -1
        self._candidate: Layout | None = None
        self._first_scan_at = math.inf
        self._latest_stamp: float | None = None
        self._early: deque[tuple[Message, Source, float]] = deque(maxlen=_EARLY_MESSAGES)
        self._lidars: dict[Lidar, LidarFeed] = {}
        self._feeds: dict[Link, OdometryFeed] = {}
        self._watches: dict[Source, PublisherWatch] = {}
        self._odometry: OdometryFeed | None = None
        self._imu: ImuFeed | None = None
        self._imu_source: Source | None = None
        """That of `_imu`, whose many messages take a short way."""
        self._heights: dict[int, float] = {}
        self._stamp_before = math.inf
        self._held: deque[_Held] = deque()
        self._ready: list[Scan] = []
        self._echoes: deque[object] = deque(maxlen=200)
        self._breaks = 0
        self._odometry_is_late = False
        if recorded is not None:
            self._adopt(recorded[1])

    @property
    def is_holding(self) -> bool:
        """Whether a scan waits, so that `release` is worth calling."""
        return bool(self._held) or (self.layout is None and self._candidate is not None)

    @property
    def lidars(self) -> list[LidarFeed]:
        return list(self._lidars.values())

    def add(self, message: Message, now: float) -> list[Scan]:
        """The scans that are ready. A bad message is dropped and counted; only a recording is refused at a limit."""
        if self._echoes and isinstance(message, Transform) and _without_stamp(message) in self._echoes:
            return []
        try:
            source = self.survey.add(message)
        except InputError as error:
            if not self._is_live and not isinstance(error, BadMessage):
                raise
            self.drop("transform" if isinstance(message, Transform) else source_of(message), error)
            return []
        if self._imu is not None and source is self._imu_source:
            self._imu.add(message)  # type: ignore[arg-type]
            return self.release(now) if self._held else []
        if isinstance(source, Lidar):
            self._first_scan_at, self._latest_stamp = min(self._first_scan_at, now), message.stamp
        if self.layout is None:
            self._keep_for_the_start(message, source, now)
        else:
            self._follow_survey()
            self._route(message, source, now)
        return self.release(now) if self._held or self._ready or self.layout is None else []

    def drop(self, source: str, error: InputError) -> None:
        """Count a message that cannot be used, and tell of the first from each source."""
        self.dropped += 1
        report_dropped(self._diagnostics, source, error)

    def release(self, now: float) -> list[Scan]:
        """The scans whose odometry has come, or whose wait for it has run out."""
        if self.layout is None and now >= self._first_scan_at:
            self._try_to_start(now)
        while self._held and self._is_due(self._held[0], now):
            self._complete(self._held.popleft().scan)
        ready, self._ready = self._ready, []
        return ready

    def flush(self) -> list[Scan]:
        """Every scan that is still held."""
        if self.layout is None:
            self._try_to_start(math.inf)
        for feed in self._lidars.values():
            self._hold(feed, feed.flush(), math.inf)
        self._complete_held()
        return self.release(-math.inf)

    def expect_echo(self, transform: Transform) -> None:
        """Tell of an odom -> base that the caller publishes, so that it is not taken for odometry on its return."""
        self._echoes.appendleft(_without_stamp(transform))

    def published_odometry(self, stamp: float) -> Pose | None:
        """odom_from_base as TF has it, at the nearest time that is known."""
        if self.layout is None or self.layout.published is None:
            return None
        return self._feeds[self.layout.published].nearest_pose(stamp)

    def take_latest_stamp(self) -> float | None:
        """The stamp of the newest scan, if one has come since the last call."""
        stamp, self._latest_stamp = self._latest_stamp, None
        return stamp

    def _keep_for_the_start(self, message: Message, source: Source, now: float) -> None:
        early = self._early
        while early and now - early[0][2] > 2 * _DISCOVERY_SECONDS:
            early.popleft()
        if not (isinstance(message, Cloud) and len(message.points) > _LARGEST_EARLY_CLOUD):
            early.append((message, source, now))

    def _try_to_start(self, now: float) -> None:
        self._follow_survey()
        layout = self._candidate
        if layout is None:
            return
        is_settled = layout.odometry_in_tf or now - self._first_scan_at >= _DISCOVERY_SECONDS
        if is_settled:
            self._adopt(layout)
            while self._early:
                self._route(*self._early.popleft())

    def _follow_survey(self) -> None:
        if not self._is_live or self._survey_version == self.survey.version or not self.survey.lidars:
            return
        self._survey_version = self.survey.version
        self._candidate = None
        try:
            layout = choose_layout(self.survey, self._settings)
        except InputError as error:
            self.obstacle = error
            return
        self.obstacle = None if self._settings.lidar_mount else layout.missing_mount
        if self.obstacle is None:
            self._candidate = layout
            if self.layout is not None:
                self._adopt(layout)

    def _adopt(self, layout: Layout) -> None:
        told, notes = list(self.layout.notes if self.layout else ()), list(layout.notes)
        for note in told:
            if note not in notes:
                self._diagnostics.withdraw(note.code)
        for note in notes:
            if note not in told:
                self._diagnostics.report(note.code, note.message, note.level)
        self.layout = layout
        # The map is stated for this base, whatever frames turn up later.
        self._settings = replace(self._settings, base_frame=layout.base_frame)
        for lidar, chain in layout.mounts.items():
            if lidar not in self._lidars:
                self._lidars[lidar] = LidarFeed(lidar.topic, len(self._lidars), self._settings, self._diagnostics)
                self._lidars[lidar].breaks = self._breaks
            self._lidars[lidar].mount_by(chain)
        self._feeds = {
            link: self._feeds.get(link) or OdometryFeed(link, self._diagnostics)
            for link in (layout.published, layout.odometry)
            if link is not None
        }
        for link, feed in self._feeds.items():
            feed.child_from_base = layout.offsets.get(link)
        self._odometry = self._feeds[layout.odometry] if layout.odometry else None
        in_use = [*self._feeds, *(link for chain in layout.mounts.values() for link, _ in chain)]
        if self._is_live:
            in_use += self.survey.tree.parent_links(layout.odom_frame)
        self._watches = {link: self._watches.get(link) or PublisherWatch(self._diagnostics) for link in in_use}
        if layout.imu is None:
            self._imu = None
            return
        if self._imu is None or not self._imu.is_of(*layout.imu):
            self._imu = ImuFeed(*layout.imu, self._diagnostics)
        self._imu.wheels, self._imu_source = self._odometry, self.survey.imus[layout.imu.topic]

    def _route(self, message: Message, source: Source, now: float) -> None:
        if isinstance(message, Imu):
            if self._imu is not None and message.topic == self._imu.topic:
                self._imu.add(message)
        elif isinstance(message, (Transform, Odometry)):
            if watch := self._watches.get(source):
                wheels, robot = self._odometry, 0j
                if wheels and self.layout and message.child == self.layout.odom_frame:
                    robot = complex(*wheels.link.latest.translation[:2])
                watch.add(message, now, robot)
            if isinstance(source, Link) and (feed := self._feeds.get(source)) and source.child == message.child:
                jumped = feed.add(message, now)
                if jumped and feed is self._odometry:
                    self._complete_held(before_jump=True)
        elif isinstance(source, Lidar) and self.layout is not None and source in self.layout.mounts:
            lidar = self._lidars[source]
            self._hold(lidar, lidar.add(message, now), now)

    def _hold(self, lidar: LidarFeed, scans: list[Scan], now: float) -> None:
        for scan in scans:
            lidar.breaks += scan.after_break
            if lidar.breaks > self._breaks:
                self._breaks = lidar.breaks
                self._complete_held()
                for feed in self._feeds.values():
                    feed.restart(scan.stamp)
            elif scan.after_break:
                scan = scan._replace(after_break=False)
            self._heights[scan.lidar] = lidar.height
            if lidar.stamps_are_frozen and self._odometry is not None:
                self._complete_held()
                self._ready.append(scan._replace(odometry=self._odometry.window_by_arrival(now)))
                continue
            for feed in self._feeds.values():
                feed.compare_clocks(scan)
            if self._imu is not None:
                self._imu.compare_clocks(scan)
            self._held.append(_Held(scan, now, self._odometry.track.arrivals if self._odometry else 0))

    def _is_due(self, held: _Held, now: float) -> bool:
        feed = self._odometry
        if len(self._held) > _MOST_HELD:
            return True
        if not self._is_live:
            return self._is_due_in_a_recording(held.scan, now - held.arrival)
        if feed is None:
            return True
        lead, period = feed.lead_over(held.scan.stamp), feed.track.period
        # Extrapolated across a sweep, slow odometry spoils the estimate of that sweep's timing. One more reading helps.
        is_short = lead + 1e-6 < held.scan.sweep_seconds and 1.5 * period > _LIVE_EXTRAPOLATION
        is_coming = not self._odometry_is_late and now - held.arrival < min(2 * period, _LIVE_HOLD)
        if is_short and is_coming and feed.track.arrivals == held.readings:
            return False
        if lead >= -1e-6 or -lead <= 1.5 * period <= _LIVE_EXTRAPOLATION:
            self._odometry_is_late = False
            return True
        self._odometry_is_late |= now - held.arrival > _LIVE_HOLD
        return self._odometry_is_late and (now - held.arrival > _LIVE_HOLD or lead < -_LIVE_HOLD)

    def _is_due_in_a_recording(self, scan: Scan, waited: float) -> bool:
        """A recording may hold a scan under its stamp, before the readings of its sweep that a robot has by then."""
        end, feed = scan.stamp + scan.sweep_seconds, self._odometry
        if self._imu is not None and waited < _LIVE_HOLD and self._imu.is_about_to_reach(end):
            return False
        if feed is None or feed.link.static:
            return True
        return waited > _RECORDED_HOLD or (feed.lead_over(end) >= -1e-6 and not feed.clock.is_in_doubt)

    def _complete_held(self, before_jump: bool = False) -> None:
        while self._held:
            self._complete(self._held.popleft().scan, before_jump)

    def _complete(self, scan: Scan, before_jump: bool = False) -> None:
        silence, self._stamp_before = max(scan.stamp - self._stamp_before, 0.0), scan.stamp
        seconds_before = silence + scan.sweep_seconds + SECONDS_BEFORE
        if self._imu is not None:
            scan = self._imu.complete(scan, seconds_before, self._heights[scan.lidar])
        if self._odometry is not None:
            window = self._odometry.window(scan.stamp, seconds_before, before_jump)
            if window is not None:
                scan = scan._replace(odometry=window, clock_offset=self._odometry.clock.seconds)
            elif self._odometry.has_begun_by(scan.stamp):
                self._diagnostics.report(
                    "odometry_missing",
                    "A scan was matched without odometry, which came too late for it or not at all. If this repeats, "
                    "check that the odometry keeps coming, and that its stamps and the scans' are from one clock.",
                )
        self._ready.append(scan)


def _without_stamp(transform: Transform) -> object:
    return transform[:2] + transform[3:5]
