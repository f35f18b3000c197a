"""What has changed in the graph since one reader last asked."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lsslam.geometry import Array, unstacked
from lsslam.pose_graph.keyframe_graph import PLACED, KeyframeGraph
from lsslam.records import Correction, Culling, Keyframe, MapContents


@dataclass
class Changes:
    """A node or a slot that was freed since it was noted is passed over, and one that was used again does no harm."""

    keyframes: list[Keyframe] = field(default_factory=list)
    moved: set[int] = field(default_factory=set)
    slots: set[int] = field(default_factory=set)
    cullings: list[Culling] = field(default_factory=list)
    edits: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def everything(cls, graph: KeyframeGraph, cullings: Iterable[Culling]) -> Changes:
        return cls(list(graph.keyframes.values()), set(graph.keyframes), set(graph.slots.values()), list(cullings))

    def __bool__(self) -> bool:
        return bool(self.moved or self.slots or self.cullings)

    def note(self, moved: Iterable[int], slots: Iterable[int], cullings: Iterable[Culling] = ()) -> None:
        self.moved.update(moved)
        self.slots.update(slots)
        self.cullings += cullings

    def patch(self, graph: KeyframeGraph, tracks: Array) -> MapContents:
        nodes = _placed(graph, self.moved)
        poses = dict(zip(graph.ids[nodes].tolist(), unstacked(graph.poses[nodes]), strict=True))
        return MapContents(self.keyframes, graph.edges(self.slots), poses, self.cullings, tracks, self.edits)

    def correction(self, graph: KeyframeGraph) -> Correction:
        """It always names each robot's newest keyframe, from which a front end carries any that it has made since."""
        nodes = _placed(graph, {*self.moved, *graph.tails()})
        slots = np.array(sorted(self.slots), np.int64)
        closures = slots[graph.is_closure[slots]]
        pairs, accepted = graph.ids[graph.pairs[closures]], graph.active[closures]
        culled = np.array([culling.id for culling in self.cullings], np.int64)
        return Correction(graph.ids[nodes], graph.poses[nodes], pairs[accepted], pairs[~accepted], culled)


def _placed(graph: KeyframeGraph, nodes: Collection[int]) -> Array:
    """By rising id."""
    listed = np.fromiter(nodes, np.int64, len(nodes))
    listed = listed[graph.parts[listed] == PLACED]
    return listed[np.argsort(graph.ids[listed])]
