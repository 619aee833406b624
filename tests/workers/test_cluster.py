"""A real Dask scheduler and workers on loopback. Workers start in directories of their own."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import distributed
import numpy as np
import pytest

from dosebench.registry.bundle import Bundle
from dosebench.registry.registry import Registry
from dosebench.workers import on_dask
from support import COMMAND, SMALL, estimator_file, figures, free_port, wait_for, write
from workers.plugin_code import estimator_from_blocks

pytestmark = pytest.mark.system


@contextlib.contextmanager
def dask(directory, *arguments, **env):
    """Run a Dask command on loopback, in a new directory, and kill it afterwards."""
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


@contextlib.contextmanager
def started(names, *flags, **env):
    """Start a scheduler, and a worker with one thread for each name. Yield the address and the processes."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with contextlib.ExitStack() as stack:
        scheduler = dask(
            "scheduler", "scheduler", "--port", str(port), DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="1"
        )
        scheduler = stack.enter_context(scheduler)
        workers = [stack.enter_context(dask(n, "worker", address, "--nthreads", "1", *flags, **env)) for n in names]
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(len(names), timeout=120)
        yield address, scheduler, workers


@pytest.fixture
def cluster():
    with started(["one", "two"]) as (address, _, workers):
        yield address, workers


def test_a_cluster_gives_the_local_figures_and_survives_losing_a_worker(cluster, cli, tmp_path):
    address, workers = cluster
    np.save("corpus.npy", np.random.default_rng(0).poisson(2, size=(60, 5)))
    write("helper.py", "LEVEL = 0.25")
    # The worker "one" hangs in its first fit, and "two" waits for that to happen.
    fit = f"""
        if os.getcwd().endswith("one"):
            pathlib.Path("busy").touch()
            time.sleep(600)
        for _ in range(900):
            if os.getcwd().endswith("two") and not os.path.exists("{tmp_path}/one/busy"):
                time.sleep(0.1)
    """
    estimator_from_blocks("m.py", fit, "helper.LEVEL", top="import helper")
    flags = ["run", "--plugin", "m.py", "--models", "mine,vcnet[max_epochs=10]+wass", "--replicates", 4, "--no-cache"]
    flags += ["--datasets", f"{SMALL},news[corpus=corpus.npy]", "--format", "json"]

    def kill_the_busy_worker():
        wait_for(Path("one/busy").exists)
        os.killpg(workers[0].pid, signal.SIGKILL)

    killer = threading.Thread(target=kill_the_busy_worker)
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


def test_no_scheduler_listening(cli, monkeypatch):
    monkeypatch.setattr("dosebench.workers.connections.CONNECT_SECONDS", 0.5)
    address = f"tcp://127.0.0.1:{free_port()}"
    cli("run", "--models", "gps", "--datasets", SMALL, "--scheduler", address).refused("No Dask scheduler", address)


MINE = ["run", "--plugin", "m.py", "--datasets", SMALL, "--format", "json"]


@pytest.mark.filterwarnings("ignore:Mismatched versions")
def test_one_thread_fits_on_the_worker_and_its_versions_are_recorded_as_its_own(cli, tmp_path):
    other_version = """
        import numpy
        numpy.__version__ = "2.0.99"
    """
    write("old/sitecustomize.py", other_version)
    write("old/numpy-2.0.99.dist-info/METADATA", "Name: numpy\nVersion: 2.0.99\n")
    write("level.json", "3")
    top = "LEVEL = int((pathlib.Path(__file__).parent / 'level.json').read_text())"
    estimator_file("m.py", "open('here', 'w')", "LEVEL", top=top)
    flags = [*MINE, "--models", "mine", "--replicates", 2]
    with started(["only"], PYTHONPATH=str(tmp_path / "old")) as (address, _, _):
        remote = cli(*flags, "--scheduler", address)
        assert remote.code == 0
        assert Path("only/here").exists()
        assert not Path("here").exists()
        assert json.loads(remote.out)["environment"]["numpy"] == "2.0.99"
        assert "0 computed, 2 reused" in cli(*flags, "--scheduler", address).err
    local = cli(*flags)
    assert "not reused: the library numpy" in local.err
    assert "2 computed" in local.err
    assert json.loads(local.out)["environment"]["numpy"] == np.__version__
    assert figures(local) == figures(remote)


def test_a_fit_that_kills_its_workers_fails_alone(cli):
    fit = """
        if self.options.k == 1:
            os.kill(os.getppid(), 9)
            time.sleep(60)
    """
    estimator_from_blocks("m.py", fit)
    with started(["only"]) as (address, _, _):
        done = cli(*MINE, "--models", "mine[k=[0,1,2,3]]", "--replicates", 1, "--scheduler", address)
    assert done.code == 1
    assert [fit["status"] for fit in done.fits] == ["ok", "failed", "ok", "ok"]
    assert "Dask gave it up" in done.fits[1]["error"]


def test_an_adaptive_cluster_starts_from_no_workers(cli):
    estimator_file("m.py")
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **quiet) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="200ms")
        done = cli(*MINE, "--models", "mine", "--replicates", 2, "--scheduler", cluster.scheduler_address)
    assert [fit["status"] for fit in done.fits] == ["ok", "ok"]


def test_a_lost_scheduler_is_one_line():
    fit = """
        open("busy", "w")
        time.sleep(600)
    """
    estimator_from_blocks("m.py", fit)
    with started(["only"]) as (address, scheduler, _):
        command = [*COMMAND, *MINE, "--models", "mine", "--scheduler", address]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
            wait_for(Path("only/busy").exists)
            scheduler.kill()
            out, err = run.communicate(timeout=100)
    assert (run.returncode, out, len(err.splitlines())) == (2, "", 1), err
    assert "again to resume" in err, err


def test_another_python_is_refused_before_anything_is_unpickled():
    answer = on_dask.run_job("run", "3.0", b"not a pickle", b"nor this", frozenset(), True)
    assert f"has Python {on_dask.python_version()}, and this run 3.0" in answer.message


def test_a_result_that_is_slow_to_fetch_arrives(cli, monkeypatch):
    """The delay obeys a timeout as the transfer itself does."""
    fetch = distributed.Future.result

    def slowly(future, timeout=None):
        time.sleep(min(timeout or 1.5, 1.5))
        assert timeout is None or timeout > 1.5, "It would be asked for again without end."
        return fetch(future)

    monkeypatch.setattr(distributed.Future, "result", slowly)
    estimator_file("m.py")
    with started(["only"]) as (address, _, _):
        done = cli(*MINE, "--models", "mine", "--replicates", 2, "--scheduler", address)
    assert [fit["status"] for fit in done.fits] == ["ok", "ok"]


def test_only_the_data_that_a_plugin_file_names_leaves_for_a_cluster():
    top = """
        HERE = pathlib.Path(__file__).parent
        PRIOR = HERE / 'data' / ('prior' + '.csv')
        KEYS = HERE / '.levels'
    """
    estimator_from_blocks("p/m.py", top=top)
    for name in ("data/prior.csv", ".levels", "m.json", "patients.csv", ".env", "other/data.csv"):
        write(f"p/{name}", "1")
    registry = Registry(["p/m.py"])
    registry.code_of(registry.find("model", "mine"))
    assert set(Bundle.pack_for_cluster(registry).contents) == {"m.py", "m.json", "data/prior.csv", ".levels"}


MADE_UP_GPU = """
    import os
    if os.getcwd().endswith("gpu"):
        from dosebench.workers import devices
        devices._gpu_count = lambda: 1
        devices._fault = lambda gpu: ""
"""


@pytest.mark.parametrize(("names", "device"), [(["gpu"], "cuda:0"), (["gpu", "plain"], "cpu")], ids=["all", "some"])
def test_the_fits_get_gpus_only_if_all_workers_have_one(cli, tmp_path, names, device):
    write("mock/sitecustomize.py", MADE_UP_GPU)
    estimator_file("m.py")
    flags = [*MINE, "--models", "mine", "--replicates", 4]
    with started(names, PYTHONPATH=str(tmp_path / "mock")) as (address, _, _):
        done = cli(*flags, "--scheduler", address)
        assert "0 computed, 4 reused" in cli(*flags, "--scheduler", address).err
    assert {fit["device"] for fit in done.fits} == {device}
    assert ("Using the CPU, because only 1 of the 2" in done.err) == (device == "cpu")
