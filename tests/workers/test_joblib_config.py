"""A caller's `joblib.parallel_config` is honoured or refused."""

import _thread
import os
import signal
import threading
from pathlib import Path

import distributed
import joblib
import numpy as np
import pandas as pd
import pytest

import dosebench
from support import SMALL, figures, wait_for
from workers.plugin_code import estimator_from_blocks

pytestmark = pytest.mark.slow

# A fit notes its process and that one's parent, and ends only when k processes have done so.
NOTE = """
    open(f"at {os.getpid()} {os.getppid()}", "w")
    for _ in range(3000):
        if len(glob.glob("at *")) >= self.options.k:
            return
        time.sleep(0.02)
    raise RuntimeError("Too few fits ran at once.")
"""


@pytest.fixture(autouse=True)
def plugin(monkeypatch):
    estimator_from_blocks("m.py", NOTE, "self.seed % 7", top="import glob")
    monkeypatch.setattr("joblib.cpu_count", lambda: 4)


def run(together=0, **options):
    usual = {"models": f"mine[k={together}]", "plugins": ["m.py"], "datasets": SMALL, "replicates": 6, "store": None}
    found = dosebench.run(**usual | options)
    assert not found.failed
    return found


def table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.normal(size=200), "dose": rng.uniform(size=200)})
    return frame.assign(y=frame.age + frame.dose + rng.normal(size=200))


def noted():
    """Return the processes that have run a fit since the last call, each with its parent."""
    files = list(Path().glob("at *"))
    for file in files:
        file.unlink()
    return dict(map(int, file.name.split()[1:]) for file in files)


@pytest.mark.parametrize(
    ("config", "options", "workers"),
    [
        ({"n_jobs": 1}, {}, 1),
        ({"n_jobs": 2, "backend": "loky", "inner_max_num_threads": 1}, {}, 2),
        ({"n_jobs": -2}, {}, 3),
        ({"n_jobs": -1}, {}, 4),
        ({"n_jobs": 1}, {"jobs": 2}, 2),
        ({"backend": "sequential"}, {}, 1),
    ],
    ids=str,
)
def test_n_jobs_is_the_default_number_of_workers(config, options, workers):
    with joblib.parallel_config(**config):
        run(workers, **options)
    processes = noted()
    assert len(processes) == workers
    assert os.getpid() not in processes


def test_it_counts_for_verify_tune_and_estimate():
    made = run()
    noted()
    calls = [
        lambda: dosebench.verify(made, plugins=["m.py"]),
        lambda: dosebench.tune(out="t.yaml", models="mine", plugins=["m.py"], datasets=SMALL, store=None),
        lambda: dosebench.estimate(table(), dose="dose", outcome="y", method="mine", plugins=["m.py"]),
    ]
    with Path("m.py").open("a") as file:
        file.write("    grid = {'k': [0, 1]}\n")
    for call in calls:
        with joblib.parallel_config(n_jobs=1):
            call()
        assert len(noted()) == 1


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"backend": "threading"}, "threads"),
        ({"prefer": "threads"}, "threads"),
        ({"require": "sharedmem"}, "shared memory"),
        ({"backend": "multiprocessing"}, "MultiprocessingBackend"),
        ({"backend": "loky", "inner_max_num_threads": 2}, "inner_max_num_threads"),
        ({"backend": "loky", "initializer": print}, "initializer"),
        ({"max_nbytes": "1K"}, "max_nbytes"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
    ids=lambda given: given if isinstance(given, str) else ",".join(given),
)
def test_what_cannot_be_honoured_is_refused_before_any_fit(config, words):
    with joblib.parallel_config(**config), pytest.raises(dosebench.InputError, match=words):
        run()
    assert not noted()


@pytest.mark.system
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_runs_may_themselves_be_tasks_of_joblib(backend):
    task = joblib.delayed(dosebench.run)(models="mean", datasets=SMALL, replicates=1, jobs=1, store=None)
    assert [one.fits[0].status for one in joblib.Parallel(2, backend=backend)([task] * 2)] == ["ok"] * 2


@pytest.fixture
def client():
    """One worker with two threads and one licence, in a daemonic process."""
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=1, threads_per_worker=2, resources={"licence": 1}, **quiet) as client:
        yield client


@pytest.mark.system
def test_under_the_dask_back_end_the_fits_go_to_that_cluster(client):
    [worker] = client.run(os.getpid).values()
    with joblib.parallel_config(backend="dask"):
        remote = run(2)
        assert list(noted().values()) == [worker] * 2
        assert dosebench.verify(remote, plugins=["m.py"]).passed
        assert set(noted().values()) == {worker}
        dosebench.estimate(table(), dose="dose", outcome="y", method="mine", plugins=["m.py"])
        assert set(noted().values()) == {worker}
    assert figures(remote) == figures(run(2))
    noted()
    for one_at_a_time in ({"n_jobs": 1}, {"resources": {"licence": 1}}):
        with joblib.parallel_config(backend="dask", **one_at_a_time):
            run()
        assert list(noted().values()) == [worker]


@pytest.mark.system
def test_runs_that_fill_a_cluster_as_its_tasks_do_not_wait_for_each_other(client):
    task = joblib.delayed(dosebench.run)(models="mean", datasets=SMALL, replicates=2, store=None)
    with joblib.parallel_config(backend="dask"):
        found = joblib.Parallel(timeout=100)([task] * 2)
    assert [fit.status for one in found for fit in one.fits] == ["ok"] * 4


@pytest.fixture
def interruptible():
    """Let SIGINT raise KeyboardInterrupt, which it does not in a job that a shell has started in the background."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.system
def test_after_an_interrupt_the_callers_cluster_is_free(client, interruptible):
    def interrupt():
        wait_for(lambda: len(list(Path().glob("at *"))) == 2)
        _thread.interrupt_main()

    threading.Thread(target=interrupt).start()
    with joblib.parallel_config(backend="dask"), pytest.raises(KeyboardInterrupt):
        run(together=99)
    assert client.submit(abs, -1, priority=-100).result(timeout=30) == 1
    assert len(noted()) == 2
