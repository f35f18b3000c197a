"""Maps a run with the optimizer in another network namespace, and cuts the link between the two for a while.

`run_cut_off` starts this file in a new namespace, which is joined to nothing but the optimizer's.
"""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

_NEW_NAMESPACE = ["unshare", "--map-root-user", "--net"]
_RATE = 2.0
_SECONDS_BEFORE = 4.0


def why_no_namespaces():
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        return "unshare, nsenter or ip is not installed"
    tried = subprocess.run([*_NEW_NAMESPACE, "ip", "link", "add", "type", "veth"], capture_output=True)
    return "network namespaces cannot be made here" if tried.returncode else ""


def run_cut_off(folder, seconds):
    """Leaves the map in `folder`/maps, and returns the longest gaps in map -> odom and in the optimizer's poses."""
    command = [*_NEW_NAMESPACE, sys.executable, __file__, str(folder), str(seconds)]
    subprocess.run(command, env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}, check=True, timeout=300)
    return json.loads((folder / "gaps.json").read_text())


def _trial(folder, seconds):
    import numpy as np

    from support.outside import wait_for
    from support.system import System, messages_of, short_run

    assert subprocess.check_output(["ip", "-o", "link", "show", "up"]) == b"", "this is no new namespace"
    with System(folder) as system:
        holder = system.enter_context(subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE))
        wait_for(lambda: Path(f"/proc/{holder.pid}/comm").read_text() == "cat\n", "the second namespace")
        far = ["nsenter", f"--target={holder.pid}", "--net"]

        def ip(side, words):
            return subprocess.check_output([*side, "ip", *words.split()], text=True)

        ip([], f"link add near type veth peer name far netns {holder.pid}")
        for side, device, address in (([], "near", "192.0.2.1/30"), (far, "far", "192.0.2.2/30")):
            for words in ("link set lo up", f"address add {address} dev {device}", f"link set {device} up"):
                ip(side, words)
        # DDS uses only the interfaces that run as it starts.
        wait_for(lambda: all("state UP" in ip(side, "link show") for side in ([], far)), "both ends of the link")
        # Shared memory would go round the link.
        system.nodes.variables |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
        system.nodes.variables.pop("ROS_LOCALHOST_ONLY", None)
        os.environ.pop("ROS_LOCALHOST_ONLY", None)
        shared = {"transform_publisher": "scan_matcher", "map_folder": system.maps}
        system.running["optimizer"] = system.nodes.start("optimizer", prefix=far, **shared)
        system.running["scan_matcher"] = system.nodes.start("scan_matcher", **shared)
        robot, messages = system.robot(topics=("/diagnostics", "/tf", "pose")), messages_of(short_run())
        robot.connect(messages)
        driving = threading.Thread(target=robot.drive, args=(messages, _RATE))
        driving.start()
        time.sleep(_SECONDS_BEFORE)
        ip(far, "link set far down")
        time.sleep(seconds)
        ip(far, "link set far up")
        driving.join()
        robot.wait_until_stored()
        poses = [*robot.arrivals["pose"], time.time()]
        gaps = {"transform": robot.longest_transform_gap(), "pose": float(np.diff(poses).max())}
        system.finish()
    (folder / "gaps.json").write_text(json.dumps(gaps))


if __name__ == "__main__":
    _trial(Path(sys.argv[1]), float(sys.argv[2]))
