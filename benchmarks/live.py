"""The two nodes on real DDS: cost and latency, and on request the long trials. Prints a Markdown table.

python3 tools/environment.py python benchmarks/live.py [TRIAL...] [--baseline COMMAND]
"""

# ruff: noqa: E402 - the trials share the system tests' helpers, which must be on the path first.
import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path[:0] = [str(Path(__file__).resolve().parents[1] / folder) for folder in ("test", "tools")]

from measure import machine, print_table, resident_megabytes

from lsslam.sensors.messages import Imu
from lsslam.simulation import Lidar, Run, Wheels, scene, site
from lsslam.simulation.inertial import Gyro
from processes import why_no_nodes

if reason := why_no_nodes():
    print(f"No live figures, since {reason}.")
    sys.exit()

from live_maps import fleet, laps, offline

from support.fleet import joint_error
from support.live.live_fleet import by_robot, drive_together, start_fleet
from support.live.outside import seconds, wait_for
from support.live.system import System, count_pieces, kill_at_random, map_undisturbed, messages_of, ticking

NODES = ("scan_matcher", "optimizer")
WARM_UP = 3.0


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def core_shares(processes, work):
    """Each one's share of a core while `work` runs."""
    start, before = time.monotonic(), list(map(cpu_seconds, processes))
    work()
    return np.subtract(list(map(cpu_seconds, processes)), before) / (time.monotonic() - start)


def node_shares(systems, work):
    """A row for each system: its scan matcher's share, and its optimizer's."""
    return core_shares([system.running[name] for system in systems for name in NODES], work).reshape(-1, 2)


def share_rows(what, shares, target):
    """The second row of `shares`, if there is one, is the baseline's."""
    for (matcher, optimizer), whose in zip(shares, ("", ", baseline"), strict=False):
        figures = f"{matcher:.1%} + {optimizer:.1%} = {matcher + optimizer:.1%}"
        yield f"{what}: share of a core, scan matcher + optimizer{whose}", figures, ""
    if len(shares) > 1:
        yield f"{what}: against the baseline", f"{shares[0].sum() / shares[1].sum():.2f}", target


def drive_in_real_time(systems, lidar, ticks=False):
    """Twice round a block at 1 m/s, stamped by the wall's clock, with odometry at 50 Hz in TF and on its topic.

    The systems run at the same time, and only the first gets the gyro's 100 Hz. With `ticks` they follow a /clock of
    1 kHz. Returns the first robot, and the shares of a core.
    """
    plain = scene("demo", small=True, gyro=Gyro())
    driver = plain.driver._replace(speed=1.0, acceleration=1.5, turn_rate=1.5)
    fast = replace(plain, lidars=(lidar,), metres=36.0, wheels=plain.wheels._replace(rate=50.0), driver=driver)
    messages = list(Run(fast, start_stamp=0.0).messages())
    heard = ("/diagnostics", "/tf", "pose", "map", "lsslam/tracking", "lsslam/edges")
    drives = []
    for system in systems:
        system.start(use_sim_time=ticks)
        own = [pair for pair in messages if not (drives and isinstance(pair[1], Imu))]
        drives.append((system.robot(topics=heard), own))
    for robot, own in drives:
        robot.connect(own)
    with ExitStack() as clocks:
        for system in systems if ticks else ():
            clocks.enter_context(ticking(system))
        now = time.time() + 1.0

        def stretch(start, end):
            return [
                (robot, [(sent, each._replace(stamp=each.stamp + now)) for sent, each in own if start <= sent < end])
                for robot, own in drives
            ]

        warm_up, rest = stretch(0.0, WARM_UP), stretch(WARM_UP, np.inf)
        time.sleep(max(0.0, now - time.time()))
        drive_together(warm_up, rate=1)
        shares = node_shares(systems, lambda: drive_together(rest, rate=1))
        robot = drives[0][0]
        robot.wait_until_heard("pose", max(robot.sent))
        robot.transform_gap = robot.longest_transform_gap()
    return robot, shares


def cost(*systems):
    robot, shares = drive_in_real_time(systems, Lidar(beams=450, rate=10.0))
    yield from share_rows("10 Hz, 450 beams", shares, "0.75")
    yield "10 Hz: longest gap in map -> odom", f"{robot.transform_gap:.3f} s", "0.2 s"


def latency(system):
    robot, shares = drive_in_real_time([system], Lidar(beams=1081, rate=40.0))
    closures = sum(edge.is_closure for edge in robot.heard["lsslam/edges"])
    dropped = len(robot.sent) - len({seconds(tracking.header) for tracking in robot.heard["lsslam/tracking"]})
    yield f"40 Hz, 1,081 beams, {closures} closures: scans dropped", f"{dropped} of {len(robot.sent)}", "0"
    for topic in ("lsslam/tracking", "pose"):
        heard = zip(robot.heard[topic], robot.arrivals[topic], strict=True)
        delays = [1e3 * (arrival - robot.sent[seconds(message.header)]) for message, arrival in heard]
        figures = "{:.1f} / {:.1f} / {:.1f} ms".format(*np.percentile(delays, [50, 99, 100]))
        yield f"40 Hz: scan sent to `{topic}` received, median / 99% / most", figures, "99%: 10 ms"
    yield from share_rows("40 Hz", shares, "")


def clock(*systems):
    with ExitStack() as clocks:
        for system in systems:
            system.start(use_sim_time=True)
            system.robot(topics=("/diagnostics",)).connect([])
            clocks.enter_context(ticking(system))
        time.sleep(WARM_UP)
        yield from share_rows("`/clock` at 1 kHz and no scans", node_shares(systems, lambda: time.sleep(20.0)), "")


def simulated(*systems):
    robot, shares = drive_in_real_time(systems, Lidar(beams=450, rate=10.0), ticks=True)
    yield from share_rows("10 Hz under `/clock` at 1 kHz", shares, "")
    leads = [stamp - arrival for arrival, stamp, _ in robot.transforms("map", "odom")]
    figures = "{:.3f} / {:.3f} / {:.3f} s".format(*np.percentile(leads, [1, 50, 99]))
    yield "Under that clock: the lead of map -> odom's stamp, 1% / median / 99%", figures, "0.2 s"


def eight(system):
    """Eight robots at 10 Hz on one floor of 30 by 18 m, each with TF topics of its own and a subscriber to its map."""
    floor = scene("lanes", metres=60.0, lidars=(Lidar(beams=450, rate=10.0),), wheels=Wheels(rate=10.0))
    runs = {f"robot_{number}": Run(replace(floor, visit=number), seed=20) for number in range(8)}
    start_fleet(system, runs)
    drives = [(system.robot(name, ("/diagnostics", "pose", "map"), ""), messages_of(run)) for name, run in runs.items()]
    for robot, messages in drives:
        robot.connect(messages, "/optimizer")
    (share,) = core_shares([system.running["optimizer"]], lambda: drive_together(drives, rate=1))
    saved = system.finish()
    error = joint_error(by_robot(saved).values(), runs.values())
    figures = f"{share:.0%} / {count_pieces(saved.contents)} / {error:.4f} m"
    yield "Eight robots at 10 Hz: the optimizer's share of a core / maps / error", figures, "100% / 1 / 0.02 m"


def solve(system):
    """A large site is mapped, then refined and saved, while map -> odom is watched."""
    run = Run(replace(site(120.0, 120.0, 2000.0), lidars=(Lidar(rate=4.0),), wheels=Wheels(rate=4.0)))
    system.start()
    robot = system.robot(topics=("/diagnostics", "/tf", "map"))
    robot.connect(messages_of(run, end=1.0))
    for start in np.arange(0.0, run.seconds - 1, 100.0):
        robot.drive(messages_of(run, start, start + 100.0), rate=25)
    start = time.monotonic()
    assert wait_for(robot.request("save_map").result, "the save", 600.0).success
    what = f"2 km at 25 times real time, then a save of {time.monotonic() - start:.0f} s"
    yield f"{what}: longest gap in map -> odom", f"{robot.longest_transform_gap():.3f} s", "0.2 s"


def kills(system):
    losses = kill_at_random(system, 50)
    yield "50 kills of the optimizer: keyframes older than 2 s missing from the store", str(sum(losses)), "0"


def memory(system):
    with System(system.folder / "mapping") as mapping:
        saved = map_undisturbed(mapping, messages_of(Run(scene("demo"))))
    run, sizes = Run(scene("demo", visit=1, metres=1700.0)), []
    system.start(mode="localization", map_file_name=saved.folder)
    robot = system.robot(topics=("/diagnostics", "lsslam/tracking"))
    robot.connect(messages_of(run, end=1.0))
    for start in range(0, 3600, 60):
        robot.drive(messages_of(run, start, start + 60.0), rate=None if start else 8)
        sizes.append([resident_megabytes(system.running[name].pid) for name in NODES])
    for name, (early, late) in zip(NODES, np.transpose([sizes[9], sizes[-1]]), strict=True):
        yield f"Localization: {name}'s memory after 10 and 60 minutes", f"{early:.1f}, {late:.1f} MB", "flat"


TRIALS = {
    trial.__name__: trial
    for trial in (cost, latency, clock, simulated, eight, fleet, laps, offline, solve, kills, memory)
}
PAIRED = (cost, clock, simulated)


def environment_of(command):
    printing = ["python", "-c", "import json, os; print(json.dumps(dict(os.environ)))"]
    return json.loads(subprocess.check_output([*shlex.split(command), *printing]).splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", help=f"any of {', '.join(TRIALS)}; by default the first three")
    parser.add_argument(
        "--baseline",
        metavar="COMMAND",
        help="what runs a program in another installation, such as 'python3 ../release/tools/environment.py'; "
        "its nodes then run beside these, and the costs are compared",
    )
    given = parser.parse_args()
    names = given.trials or list(TRIALS)[:3]
    if unknown := set(names) - TRIALS.keys():
        parser.error(f"there is no trial named {', '.join(unknown)}")
    rows = []
    for name in names:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            systems = [stack.enter_context(System(Path(folder)))]
            if given.baseline and TRIALS[name] in PAIRED:
                systems.append(stack.enter_context(System(Path(folder, "baseline"))))
                systems[1].nodes.installation = environment_of(given.baseline)
            rows += TRIALS[name](*systems)
    print_table((f"Live, on {machine()}", "Measured", "Target"), rows)


if __name__ == "__main__":
    main()
