"""A real Dask scheduler and workers on loopback. Workers start in directories of their own."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import distributed
import numpy as np
import pytest

from support import SMALL, estimator_file, figures, free_port, wait_for, write


@contextlib.contextmanager
def dask(directory, *arguments, **env):
    Path(directory).mkdir()
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    process = subprocess.Popen(
        command, cwd=directory, env=os.environ | env, start_new_session=True, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture
def cluster():
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask("scheduler", "scheduler", "--port", str(port)))
        workers = [stack.enter_context(dask(name, "worker", address, "--nthreads", "1")) for name in ("one", "two")]
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def test_a_cluster_gives_the_local_figures_and_survives_losing_a_worker(cluster, cli, tmp_path):
    address, workers = cluster
    np.save("corpus.npy", np.random.default_rng(0).poisson(2, size=(60, 5)))
    write("helper.py", "LEVEL = 0.25")
    hang = "os.getcwd().endswith('one') and (pathlib.Path('busy').touch() or time.sleep(600))"
    alone = f"os.getcwd().endswith('two') and not os.path.exists('{tmp_path}/one/busy')"
    wait = f"[time.sleep(0.1) for _ in range(900) if {alone}]"
    estimator_file("m.py", f"{hang}; {wait}", "helper.LEVEL", top="import helper")
    flags = ["run", "--plugin", "m.py", "--models", "mine,vcnet[max_epochs=10]+wass", "--replicates", 4, "--no-cache"]
    flags += ["--datasets", f"{SMALL},news[corpus=corpus.npy]", "--format", "json"]
    killer = threading.Thread(
        target=lambda: wait_for(Path("one/busy").exists) and os.killpg(workers[0].pid, signal.SIGKILL)
    )
    killer.start()
    remote = cli(*flags, "--scheduler", address)
    killer.join()
    assert remote.code == 0, remote.err
    assert workers[0].wait(10) == -signal.SIGKILL
    assert figures(remote) == figures(cli(*flags, "--jobs", 1))


def test_a_worker_that_lacks_a_plugin_is_named_before_any_training(cluster, site):
    site.install("only-here", estimator_file("m.py").read_text())
    done = site.dosebench("run", "--models", "mine", "--datasets", SMALL, "--scheduler", cluster[0])
    done.refused("tcp://127.0.0.1", "lacks the model mine", "install only-here")


def test_no_scheduler_listening(cli):
    address = f"tcp://127.0.0.1:{free_port()}"
    cli("run", "--models", "gps", "--datasets", SMALL, "--scheduler", address).refused("No Dask scheduler", address)
