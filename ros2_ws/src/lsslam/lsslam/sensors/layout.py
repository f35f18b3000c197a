"""Choosing the lidars, the base frame and the odometry from what has been heard."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from lsslam.errors import InputError
from lsslam.findings import Finding, Level
from lsslam.geometry import Array
from lsslam.sensors.body import Body
from lsslam.sensors.messages import LaserScan
from lsslam.sensors.projection import Mount
from lsslam.sensors.survey import Lidar, Survey
from lsslam.sensors.topics import (
    base_rank,
    is_global,
    is_odometry_name,
    named_odometry_topic,
    names_another_robot,
    prefix,
)
from lsslam.sensors.transforms import Chain, Link, chain_matrix
from lsslam.settings import Settings

_NOTABLE_TILT = math.radians(10)
_USELESS_TILT = math.radians(30)


@dataclass
class Layout:
    base_frame: str
    odom_frame: str
    mounts: dict[Lidar, Chain]
    """The lidars in use, each with the chain from the base to it."""
    odometry_source: str = "none"
    """`tf`, a topic or `none`."""
    odometry: Link | None = None
    published: Link | None = None
    """odom -> base as TF has it, used or not."""
    offsets: dict[Link, Array] = field(default_factory=dict)
    """The (4, 4) child_from_base of those two, where the child is another frame than the base."""
    unmounted_frame: str | None = None
    """The top of the lidar's chain, if no transform joins it to the base and the two are taken to coincide."""
    notes: list[Finding] = field(default_factory=list)

    @property
    def odometry_in_tf(self) -> bool:
        return self.published is not None

    @property
    def topics(self) -> list[str]:
        odometry = [] if self.odometry_source in ("tf", "none") else [self.odometry_source]
        return list(dict.fromkeys(lidar.topic for lidar in self.mounts)) + odometry


def choose_layout(survey: Survey, settings: Settings) -> Layout:
    """Raises InputError if there is no lidar, or no telling which to use."""
    return _Chooser(survey, settings).layout()


def mount_command(base_frame: str, lidar_frame: str) -> str:
    return (
        "ros2 run tf2_ros static_transform_publisher --x 0 --y 0 --z 0 --yaw 0 "
        f"--frame-id {base_frame} --child-frame-id {lidar_frame}"
    )


class _Chooser:
    def __init__(self, survey: Survey, settings: Settings) -> None:
        self._survey = survey
        self._settings = settings
        self._notes: list[Finding] = []
        ranked = sorted(survey.lidars.values(), key=_preference)
        self._bodies = {lidar: Body(lidar.frame, survey.tree, settings) for lidar in ranked}

    def layout(self) -> Layout:
        lidars = self._lidars_of_one_robot()
        body = self._bodies[lidars[0]]
        published = body.odometry_link()
        base = self._base_in(body, published)
        unmounted = None
        if base is None:
            published = published or body.unjoined_odometry_link()
        wheels = self._odometry_topic(lidars, body, base)
        if base is None:
            base, unmounted = self._assumed_base(body, published or self._survey.odometry.get(wheels))
        top = unmounted or base
        mounts = self._level({lidar: self._bodies[lidar].chain(top) for lidar in lidars})
        layout = Layout(base, "", mounts, published=published, unmounted_frame=unmounted, notes=self._notes)
        self._choose_odometry(layout, wheels)
        for number, (lidar, chain) in enumerate(mounts.items()):
            where = f"in frame '{lidar.frame}', mounted on '{base}' at {Mount(chain_matrix(chain))}"
            self._note(f"lidar {number}", f"Using {lidar.topic} {where}.", Level.CHOICE)
        return layout

    def _lidars_of_one_robot(self) -> list[Lidar]:
        lidars = [lidar for lidar, body in self._bodies.items() if not body.is_placed_in_the_world]
        if not lidars:
            heard = ", ".join(f"{lidar.topic} (frame '{lidar.frame}')" for lidar in self._bodies)
            cause = f"{heard} holds no scans as seen from the robot" if heard else "no usable scan was found"
            raise InputError(f"{cause}. Name the lidar's own topic with scan_topic or cloud_topic.")
        mounted = [lidar for lidar in lidars if self._base_in(self._bodies[lidar], self._bodies[lidar].odometry_link())]
        distinct = self._without_copies(mounted + [lidar for lidar in lidars if lidar not in mounted])
        chosen = [lidar for lidar in distinct if lidar in mounted]
        if not chosen:
            most = max(lidar.count for lidar in distinct)
            chosen = [lidar for lidar in distinct if 20 * lidar.count >= most]
        if any(lidar.frame not in self._bodies[chosen[0]].frames for lidar in chosen):
            names = ", ".join(f"{lidar.topic} (frame '{lidar.frame}')" for lidar in chosen)
            cause = "they belong to different robots" if mounted else "no transform says how they are mounted"
            remedy = "" if mounted else ", or provide their mounts on /tf_static to use all"
            raise InputError(
                f"there are {len(chosen)} lidars, {names}, and {cause}. "
                f"Choose one, as in `--set scan_topic={chosen[0].topic}` (for a node, `-p scan_topic:=`){remedy}."
            )
        for lidar in distinct:
            if lidar not in chosen:
                self._note(
                    f"unmounted {lidar.topic}",
                    f"{lidar.topic} is not used: no transform joins its frame '{lidar.frame}' to the robot. "
                    "Publish its mount on /tf_static to use it.",
                )
        return chosen

    def _without_copies(self, lidars: list[Lidar]) -> list[Lidar]:
        distinct: list[Lidar] = []
        for lidar in lidars:
            original = next((other for other in distinct if self._is_copy(lidar, other)), None)
            if original is None:
                distinct.append(lidar)
            else:
                message = f"{lidar.topic} is not used: it is the same lidar as {original.topic}."
                self._note(f"copy {lidar.topic}", message, Level.CHOICE)
        return distinct

    def _is_copy(self, lidar: Lidar, other: Lidar) -> bool:
        if lidar.frame == other.frame:
            return _views_overlap(lidar, other)
        if 2 * len(lidar.fingerprints & other.fingerprints) <= len(lidar.fingerprints):
            return False
        body = self._bodies[lidar]
        return other.frame not in body.frames or math.hypot(*chain_matrix(body.chain(other.frame))[:3, 3]) < 0.05

    def _base_in(self, body: Body, odometry: Link | None) -> str | None:
        """The base frame, if the tree joins one to the lidar."""
        if self._settings.base_frame:
            return self._settings.base_frame if self._settings.base_frame in body.frames else None
        if odometry is not None:
            return odometry.child if base_rank(odometry.child) is not None else body.named_base() or odometry.child
        carried = [link.child for topic, link in self._survey.odometry.items() if self._may_be_wheels(topic, link)]
        if named := body.named_base() or next((child for child in carried if child in body.frames), None):
            return named
        another_base = any(base_rank(frame) is not None for frame in self._survey.tree.frames + carried)
        return body.top if body.top != body.frame and not another_base else None

    def _assumed_base(self, body: Body, odometry: Link | None) -> tuple[str, str]:
        usual = f"{prefix(body.frame)}/base_link".lstrip("/")
        base = self._settings.base_frame or (odometry.child if odometry else "") or usual
        self._note(
            "no_mount",
            f"No transform joins the lidar's frame '{body.top}' to '{base}', so they are taken to coincide. If they do "
            f"not, record /tf_static too, with the real mount given to `{mount_command(base, body.top)}`.",
        )
        return base, body.top

    def _level(self, mounts: dict[Lidar, Chain]) -> dict[Lidar, Chain]:
        """Report tilted lidars, and leave out those that look at the floor if another does not."""
        tilts = {lidar: 0.0 if lidar.is_cloud else Mount(chain_matrix(chain)).tilt for lidar, chain in mounts.items()}
        kept = {lidar: chain for lidar, chain in mounts.items() if tilts[lidar] < _USELESS_TILT} or mounts
        for lidar, tilt in tilts.items():
            if tilt > _NOTABLE_TILT:
                effect = "may map the floor or the ceiling as walls" if lidar in kept else "is not used"
                self._note(
                    f"tilt {lidar.topic}",
                    f"The lidar's frame '{lidar.frame}' is tilted {math.degrees(tilt):.0f}° from level, so "
                    f"{lidar.topic} {effect}. Level the lidar, or mend the roll and pitch of its transform.",
                )
        return kept

    def _may_be_wheels(self, topic: str, link: Link) -> bool:
        if named_odometry_topic(self._settings):
            return True
        return is_odometry_name(topic) and not is_global(link.parent) and link.parent != self._settings.map_frame

    def _odometry_topic(self, lidars: list[Lidar], body: Body, base: str | None) -> str:
        """The topic of this robot's wheels, or an empty string."""
        if named_odometry_topic(self._settings):
            return next(iter(self._survey.odometry), "")
        own_names = [name for lidar in lidars for name in (lidar.topic, lidar.frame)]
        scan_namespace = prefix(lidars[0].topic)

        def is_own(topic: str, link: Link) -> bool:
            fits = link.child in body.frames or not link.child
            fits |= base_rank(link.child) is not None and prefix(link.child) in (
                prefix(base or body.frame),
                scan_namespace,
            )
            return fits and self._may_be_wheels(topic, link) and not names_another_robot(topic, own_names)

        own = [topic for topic, link in self._survey.odometry.items() if is_own(topic, link)]
        return min(own, key=lambda topic: (prefix(topic) != scan_namespace, len(topic), topic), default="")

    def _choose_odometry(self, layout: Layout, topic: str) -> None:
        wanted, published, wheels = self._settings.odom_topic, layout.published, self._survey.odometry.get(topic)
        tf_is_fake = published is not None and not published.moved and topic in self._survey.driven
        if published is not None and (wanted == "tf" or (not wanted and not tf_is_fake)):
            layout.odometry_source, layout.odometry = "tf", published
            choice = f"Using odometry from TF, '{published.parent}' -> '{published.child}'."
        elif wheels is not None and wanted not in ("tf", "none"):
            layout.odometry_source, layout.odometry = topic, wheels
            choice = f"Using odometry from {topic}, as {'the one in TF never moves' if tf_is_fake else 'TF has none'}."
            choice = f"Using odometry from {topic}, as asked." if wanted else choice
        else:
            others = "" if wanted == "none" else ", ".join(sorted(self._survey.odometry))
            hint = f" Passed over, as not this robot's wheels: {others}; odom_topic can name one." if others else ""
            choice = f"Using no odometry: motion is predicted from the scans.{hint}"
        self._note(
            "odometry", choice, Level.WARNING if wanted not in ("", "none") and not layout.odometry else Level.CHOICE
        )
        source = published or layout.odometry
        usual = f"{prefix(layout.base_frame)}/odom".lstrip("/")
        layout.odom_frame = self._settings.odom_frame or (source.parent if source else "") or usual
        if self._settings.odom_frame and not published and (found := self._other_odometry_frames()):
            self._note(
                "odom_frame",
                f"odom_frame is '{self._settings.odom_frame}', but no transform leads from it to "
                f"'{layout.base_frame}'. Set it to {found}, or leave it empty.",
            )
        body = Body(layout.base_frame, self._survey.tree, self._settings)
        for link in (published, layout.odometry):
            if link is not None and link.child != layout.base_frame and link.child in body.frames:
                layout.offsets[link] = chain_matrix(body.chain(link.child))

    def _other_odometry_frames(self) -> str:
        return " or ".join(f"'{frame}'" for frame in self._survey.tree.frames if is_odometry_name(frame))

    def _note(self, code: str, message: str, level: Level = Level.WARNING) -> None:
        self._notes.append(Finding(code, level, message))


def _preference(lidar: Lidar) -> tuple[bool, bool, int, str, str]:
    return lidar.is_cloud, not f"/{lidar.topic}".endswith("/scan"), len(lidar.topic), lidar.topic, lidar.frame


def _views_overlap(lidar: Lidar, other: Lidar) -> bool:
    """Whether two lidars in one frame look the same way."""
    scans = [scan for scan in (lidar.latest, other.latest) if isinstance(scan, LaserScan)]
    if len(scans) < 2:
        return True
    halves = [scan.angle_increment * len(scan.ranges) / 2 for scan in scans]
    apart = math.remainder(scans[0].angle_min + halves[0] - scans[1].angle_min - halves[1], math.tau)
    return abs(apart) <= max(map(abs, halves))
