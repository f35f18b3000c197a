"""Graph files: g2o and TORO are read, g2o is written."""

from __future__ import annotations

import numpy as np

from lsslam.records import MapContents


def keyframe_graph_text(contents: MapContents) -> str:
    """The placed keyframes and the accepted edges between them, as the text of a g2o file."""
    lines = [
        f"VERTEX_SE2 {id} {x!r} {y!r} {yaw!r}\n"
        for id in sorted(contents.poses)
        for x, y, yaw in [map(float, contents.poses[id])]
    ]
    for edge in contents.edges:
        if edge.accepted and edge.source in contents.poses and edge.target in contents.poses:
            numbers = np.r_[edge.source_from_target, edge.information[np.triu_indices(3)]].tolist()
            lines.append(f"EDGE_SE2 {edge.source} {edge.target} {' '.join(map(repr, numbers))}\n")
    return "".join(lines)
