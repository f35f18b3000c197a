"""`lsslam optimize` beside g2o on the public graphs, with false closures, on a million poses; and EKF scaling.

The comparison needs `pip install g2opy`.
"""

from __future__ import annotations

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import data_folder, has_data, machine, measure, print_table

import lsslam
from lsslam.solver.graph import graph_of, problem_of

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support.files.graphs import LOWEST_COSTS, position_error, public_graph_and_truth, town, with_false_closures

TIMED_FROM = 0.010
"""Graphs that g2o solves in fewer seconds are left out of the means."""


_SOLVE = """
import sys, time
from lsslam.cli.main import use_one_blas_thread
use_one_blas_thread()
from lsslam import optimize, read_graph, write_graph
graph, began = read_graph(sys.argv[1]), time.process_time()
solution = optimize(graph)
print(time.process_time() - began)
write_graph(sys.argv[2], graph, solution)
"""


def solve_in_new_process(graph: Path, output: Path) -> float:
    """CPU seconds of a process's first solve, as `lsslam optimize` makes it."""
    return float(subprocess.run([sys.executable, "-c", _SOLVE, graph, output], capture_output=True, check=True).stdout)


def speed(folder: Path) -> None:
    try:
        from g2o_peer import cost_of, runs_by_start
    except ImportError as error:
        print(f"No comparison with g2o: {error}. Install g2opy.\n")
        return
    rows, ratios = [], {"from the file": [], "from its best start": []}
    for name, lowest in LOWEST_COSTS.items():
        graph, output = data_folder() / "graphs" / name, folder / "out.g2o"
        runs = runs_by_start(problem_of(lsslam.read_graph(graph)), 1.001 * lowest)
        # In turns, so that a change in the load on the host meets both.
        rounds = [[solve_in_new_process(graph, output), *(run() for run in runs.values())] for _ in range(5)]
        ours, *others = np.min(rounds, axis=0).tolist()
        theirs = dict(zip(runs, others, strict=True))
        row = [graph.stem, f"{cost_of(problem_of(lsslam.read_graph(output))):.6g}", f"{lowest:g}", f"{1e3 * ours:.1f}"]
        for found, seconds in zip(
            ratios.values(), (theirs.get("file"), min(theirs.values(), default=None)), strict=True
        ):
            row.append("stuck" if seconds is None else f"{1e3 * seconds:.1f} ({ours / seconds:.2f})")
            if seconds is not None and seconds > TIMED_FROM:
                found.append(ours / seconds)
        rows.append(row)
    print_table(
        ["Graph", "Cost", "Peers' lowest", "lsslam, ms", *(f"g2o {start}, ms (ratio)" for start in ratios)], rows
    )
    print_table(
        ["Against g2o", f"Graphs over {1e3 * TIMED_FROM:.0f} ms", "Geometric mean of the ratios", "Worst"],
        [[start, len(r), f"{statistics.geometric_mean(r):.2f}", f"{max(r):.2f}"] for start, r in ratios.items() if r],
    )


def robust(seeds: int) -> None:
    rows = []
    for name in ("manhattanOlson3500", "ringCity"):
        clean, truth = public_graph_and_truth(data_folder(), name)
        clean_error, edges = position_error(lsslam.optimize(graph_of(clean)).poses, truth), len(clean.factors.kinds)
        for share in (0.1, 0.3, 0.5):
            began, errors, lost, kept = time.process_time(), [], 0, 0
            for seed in range(seeds):
                spoilt = with_false_closures(clean, share, seed)
                solution = lsslam.optimize(graph_of(spoilt), robust=True)
                errors.append(position_error(solution.poses, truth))
                lost += np.count_nonzero(solution.rejected < edges)
                kept += len(spoilt.factors.kinds) - edges - np.count_nonzero(solution.rejected >= edges)
            seconds = (time.process_time() - began) / seeds
            rows.append(
                [name, f"{share:.0%}", f"{clean_error:.3f}", f"{max(errors):.3f}", lost, kept, f"{seconds:.1f}"]
            )
    print_table(["Graph", "False", "Clean error, m", f"Worst of {seeds}, m", "True lost", "False kept", "CPU s"], rows)


def million(folder: Path) -> None:
    problem = town(1_000_000)[0]
    lsslam.write_graph(folder / "town.g2o", graph_of(problem))
    cost = measure(sys.executable, "-m", "lsslam", "optimize", folder / "town.g2o", "-o", folder / "out.g2o")
    row = [
        f"{len(problem.ids):,}",
        f"{len(problem.factors.kinds):,}",
        f"{cost.cpu_seconds:.0f}",
        f"{cost.megabytes:.0f}",
    ]
    print_table(["Poses", "Edges", "CPU s, with file access", "Peak MB"], [row])


def ekf() -> None:
    belief, counts, seconds = lsslam.EkfSlam(), (100, 200, 400, 800), []
    for count in counts:
        for id in range(len(belief.ids), count):
            belief.predict((0.001, 0, 0), 0.001)
            belief.update(id, (5.0, id), 0.1)
        began = time.process_time()
        for id in range(50):
            belief.update(id, (5.0, id), 0.1)
        seconds.append((time.process_time() - began) / 50)
    power = np.polyfit(np.log(counts), np.log(seconds), 1)[0]
    print_table(
        ["Landmarks", *map(str, counts), "Fitted power"],
        [["EKF update, ms", *(f"{1e3 * s:.2f}" for s in seconds), f"{power:.2f}"]],
    )


def main() -> None:
    parts = ("speed", "robust", "million", "ekf")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seeds", type=int, default=3, help="of the false closures")
    arguments = parser.parse_args()
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        if "speed" in arguments.only and has_data("the comparison with g2o"):
            speed(Path(folder))
        if "robust" in arguments.only and has_data("false closures"):
            robust(arguments.seeds)
        if "million" in arguments.only:
            million(Path(folder))
    if "ekf" in arguments.only:
        ekf()


if __name__ == "__main__":
    main()
