"""How the cost of `lsslam map` grows, on simulated sites up to ten times the area and length of the first."""

from __future__ import annotations

import argparse
import json
import math
import shutil
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from measure import Cost, machine, measure_map, measure_stages, print_table
from turns import cpu_ratio

from lsslam.evaluation import absolute_error
from lsslam.io.tum import read_tum
from lsslam.sensors.messages import Odometry
from lsslam.simulation import Run, Wheels, site
from lsslam.simulation.bag import write_bag

LARGEST_SIDE, LONGEST_DRIVE = 300.0, 10_000.0
SHARES = (0.1, 0.3, 1.0)
START_UP_SECONDS = 2.0


class Result(NamedTuple):
    cost: Cost
    scans: int
    keyframes: int
    error_metres: float


def simulated(share: float) -> Run:
    side = LARGEST_SIDE * math.sqrt(share)
    return Run(replace(site(side, side, LONGEST_DRIVE * share), wheels=Wheels(rate=20.0)), seed=0)


def record(run: Run, bag: Path, seconds: float = math.inf) -> Path:
    if not bag.exists():
        draft = bag.with_suffix(".part")
        shutil.rmtree(draft, ignore_errors=True)
        write_bag(draft, (pair for pair in run.messages(end=seconds) if not isinstance(pair[1], Odometry)))
        draft.rename(bag)
    return bag


def mapped(run: Run, bag: Path) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        cost = measure_map(bag, Path(folder))
        summary = json.loads(Path(folder, "summary.json").read_text())
        error = absolute_error(read_tum(Path(folder, "trajectory.tum")), run.truth())
    return Result(cost, summary["scans"], summary["keyframes"], error.rmse_metres)


def per_unit(result: Result, start_up: Cost) -> list[float]:
    """Microseconds a scan and kilobytes a keyframe: of the whole process, and then without what any run costs."""
    return [
        figure
        for cpu_seconds, megabytes in (Cost(0.0, 0.0), start_up)
        for figure in (
            1e6 * (result.cost.cpu_seconds - cpu_seconds) / result.scans,
            1e3 * (result.cost.megabytes - megabytes) / result.keyframes,
        )
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bags", type=Path, metavar="DIR", help="keep the simulated bags here, and use them again")
    parser.add_argument("--stages", action="store_true", help="map each site once more, for the split by stage")
    parser.add_argument("--rounds", type=int, default=3, help="of the smallest and the largest site in turns")
    arguments = parser.parse_args()
    runs = {f"{LARGEST_SIDE * math.sqrt(s):.0f} m square, {LONGEST_DRIVE * s / 1e3:g} km": simulated(s) for s in SHARES}
    print(f"{machine()}. One run of each, refinement included.\n", flush=True)

    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.bags or Path(scratch)
        first = next(iter(runs.values()))
        start_up = mapped(first, record(first, folder / "start-up", START_UP_SECONDS)).cost
        bags = [record(run, folder / f"site-{index}") for index, run in enumerate(runs.values())]
        results = [mapped(run, bag) for run, bag in zip(runs.values(), bags, strict=True)]
        figures = [per_unit(result, start_up) for result in results]
        rows = [
            [name, f"{scans:,}", f"{keyframes:,}", f"{cost[0]:.1f} s", f"{cost[1]:.0f} MB", f"{error:.3f} m"]
            + [f"{figure:.1f}" for figure in units]
            for name, (cost, scans, keyframes, error), units in zip(runs, results, figures, strict=True)
        ]
        ratios = [f"{last / first:.2f}" for first, last in zip(figures[0], figures[-1], strict=True)]
        heading = ["Site", "Scans", "Keyframes", "CPU", "Peak memory", "Error", "µs a scan", "kB a keyframe"]
        heading += [f"{name}, less start-up" for name in heading[-2:]]
        print_table(heading, [*rows, ["Last over first", *[""] * 5, *ratios]])
        times_the_scans = results[-1].scans / results[0].scans
        growths = [cpu_ratio(bags[-1], bags[0]) / times_the_scans for _ in range(arguments.rounds)]
        spread = f"{statistics.median(growths):.2f} ({min(growths):.2f} to {max(growths):.2f})"
        print(f"Time a scan, last over first, in turns, as the median and range of the rounds: {spread}\n", flush=True)
        if arguments.stages:
            splits = [measure_stages(bag, Path(scratch, "map")) for bag in bags]
            pairs = list(zip(splits, results, strict=True))
            rows = [[stage, *(f"{1e6 * split[stage] / r.scans:.0f}" for split, r in pairs)] for stage in splits[0]]
            print_table(["µs a scan", *runs], rows)


if __name__ == "__main__":
    main()
