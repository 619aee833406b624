"""Ending what a job has started."""

import contextlib

import psutil

QUIET_TRACKERS = "ignore:resource_tracker"
"""A filter for PYTHONWARNINGS. A tracker frees what a killed process has left, which is no cause for a warning."""


def kill_with_descendants(pid: int) -> None:
    """Kill all of a process's descendants, and then the process.

    The resource trackers of a plugin's own joblib are spared, to clean up and then exit.
    """
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        for descendant in process.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if "resource_tracker import main" not in " ".join(descendant.cmdline()):
                    descendant.kill()
        process.kill()
