"""Compares the CPU time of a long run and a short one under the same load on the host, which swings within seconds."""

from __future__ import annotations

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_TURN = 0.5  # seconds; long enough that refilling the caches costs next to nothing


class _Mapping:
    """A run of `lsslam map` that is stopped between its turns."""

    def __init__(self, recording: Path) -> None:
        self._folder = tempfile.TemporaryDirectory()
        command = [sys.executable, "-m", "lsslam", "map", str(recording), "-o", self._folder.name]
        self._child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        os.kill(self._child.pid, signal.SIGSTOP)

    def take_turn(self) -> float | None:
        """Its CPU seconds, if it ended in this turn."""
        os.kill(self._child.pid, signal.SIGCONT)
        time.sleep(_TURN)
        os.kill(self._child.pid, signal.SIGSTOP)
        _, status, usage = os.wait4(self._child.pid, os.WUNTRACED)
        if os.WIFSTOPPED(status):
            return None
        self._child.returncode = os.waitstatus_to_exitcode(status)
        self._folder.cleanup()
        if self._child.returncode:
            raise subprocess.CalledProcessError(self._child.returncode, self._child.args)
        return usage.ru_utime + usage.ru_stime


def cpu_ratio(long: Path, short: Path) -> float:
    """Of mapping two recordings. The short one is mapped over and over, for as long as the long one takes."""
    long_run, long_seconds, short_seconds = _Mapping(long), None, []
    while long_seconds is None:
        short_run, seconds = _Mapping(short), None
        while seconds is None:
            long_seconds = long_seconds or long_run.take_turn()
            seconds = short_run.take_turn()
        short_seconds.append(seconds)
    return long_seconds / statistics.fmean(short_seconds)
