"""Real processes, interrupted, killed and crashing."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from support import COMMAND, SMALL, estimator_file, execute, figures, wait_for, write
from workers.plugin_code import estimator_from_blocks

pytestmark = pytest.mark.system

RUN = ["run", "--plugin", "m.py", "--datasets", SMALL, "--replicates", "2", "--jobs", "2", "--format", "json"]
# With k=1, a fit hangs for as long as the file `hold` exists.
HELD = """
    if self.options.k and os.path.exists("hold"):
        open(f"busy{os.getpid()}", "w")
        time.sleep(600)
"""


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def stuck():
    """A run that has stored some fits, and whose two workers are both in the middle of one."""
    estimator_from_blocks("m.py", HELD, "self.seed % 7 + self.options.k")
    Path("hold").touch()
    command = [*COMMAND, *RUN, "--models", "mine[k=[0,1]]"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        try:
            wait_for(lambda: len(list(Path().glob("busy*"))) == 2)
            yield run, psutil.Process(run.pid).children(recursive=True)
        finally:
            run.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_stops_the_workers_and_says_how_to_resume(stuck, number):
    run, children = stuck
    if number == signal.SIGINT:
        os.killpg(run.pid, number)
    else:
        run.send_signal(number)
    out, err = run.communicate(timeout=60)
    assert (run.returncode, out) == (130, "")
    assert "same command again" in err
    assert len(err.splitlines()) == 1
    wait_for(lambda: not any(map(alive, children)), 20)


@pytest.mark.parametrize("whole", [True, False], ids=["the whole run", "the parent alone"])
def test_after_kill_9_the_same_command_ends_with_the_same_figures(stuck, cli, whole):
    run, children = stuck
    wait_for(lambda: json.loads(cli(*RUN, "--models", "mine[k=[0,1]]", "--dry-run").out)["stored"] == 2)
    kill = os.killpg if whole else os.kill
    kill(run.pid, signal.SIGKILL)
    wait_for(lambda: not any(map(alive, children)), 20)
    assert run.communicate(timeout=60) == ("", "")
    if not whole:  # the trackers have outlived it
        assert not list(Path("/dev/shm").glob(f"sem.loky-{run.pid}-*"))
    Path("hold").unlink()
    resumed = cli(*RUN, "--models", "mine[k=[0,1]]")
    assert "2 computed, 2 reused" in resumed.err
    if whole:
        assert figures(resumed) == figures(cli(*RUN, "--models", "mine[k=[0,1]]", "--no-cache"))


def test_a_crash_or_an_overrun_fails_that_fit_alone():
    fit = """
        if self.options.k == 1:
            os._exit(3)
        if self.options.k == 2:
            ctypes.string_at(0)
        if self.options.k == 3:
            time.sleep(600)
        if self.options.k == 4:
            sys.exit()
    """
    estimator_from_blocks("m.py", fit, top="import ctypes, sys")
    done = execute(*COMMAND, *RUN, "--models", "mine[k=[0,1,2,3,4,5]]", "--timeout", 3, "--replicates", 1)
    assert "Warning" not in done.err  # such as that of a tracker, at the exit
    assert done.code == 1
    assert [fit["status"] for fit in done.fits] == ["ok", *["failed"] * 4, "ok"]
    for fit, cause in zip(done.fits[1:], ["EXIT(3)", "SIGSEGV", "timed out", "SystemExit"], strict=False):
        assert cause in fit["error"]


def test_a_worker_that_grows_is_kept(cli):
    grow = """
        Mine.kept = np.ones(50_000_000 if self.options.k > 1 else 0)
        if self.options.k == 2:
            time.sleep(1.1)
    """
    estimator_from_blocks("m.py", grow, "os.getpid()")
    done = cli(*RUN, "--models", "mine[k=[1,2,3]]", "--replicates", 1, "--jobs", 1)
    assert len({fit["metrics"]["sqrt_mise"] for fit in done.fits}) == 1


def test_two_runs_share_one_store(cli):
    """Each waits until the other has started, so they do overlap."""
    meet = """
        open(f"here{os.getppid()}", "w")
        for _ in range(900):
            if len(glob.glob("here*")) < 2:
                time.sleep(0.1)
    """
    estimator_from_blocks("m.py", meet, "self.seed % 7", top="import glob")
    flags = [*RUN, "--replicates", "15", "--jobs", "1", "--models"]
    with subprocess.Popen([*COMMAND, *flags, "mine[k=[0,1]]"], stdout=subprocess.DEVNULL) as other:
        assert cli(*flags, "mine[k=[1,2]]").code == 0
    assert other.returncode == 0
    assert "0 computed, 45 reused" in cli(*flags, "mine[k=[0,1,2]]").err


def test_a_full_disk_is_a_clear_error_and_destroys_nothing(cli):
    import resource

    flags = ["run", "--models", "gps", "--datasets", SMALL, "--jobs", "1", "--out", "r.json", "--replicates"]
    assert cli(*flags, 3).code == 0
    before = Path("r.json").read_bytes()
    size = Path(".dosebench/fits.sqlite").stat().st_size
    limit = {"env": {"PYTHONDONTWRITEBYTECODE": "1"}}
    limit["preexec_fn"] = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size + 8192, size + 8192))
    execute(*COMMAND, *flags, 200, **limit).refused("disk may be full")
    limit["preexec_fn"] = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
    execute(*COMMAND, "report", "r.json", "--out", "r.json", **limit).refused("unchanged")
    assert Path("r.json").read_bytes() == before
    assert "0 computed" in cli(*flags, 3).err


def test_a_script_needs_no_main_guard_and_no_standard_streams():
    script = f"""
        import dosebench
        open("ran", "a").write("once")
        found = dosebench.run(models="mean", datasets="{SMALL}", replicates=2, jobs=2, store=None)
        open("scored", "w").write(str(len(found.fits) - len(found.failed)))
    """
    write("script.py", script)
    assert execute("sh", "-c", f"'{sys.executable}' script.py <&- >&- 2>&-").code == 0
    assert Path("ran").read_text() == "once"
    assert Path("scored").read_text() == "2"


def test_a_plugin_that_starts_a_run_when_it_is_imported_starts_no_endless_workers():
    script = f"""
        import dosebench, sys
        found = dosebench.run(models="mine", plugins=["m.py"], datasets="{SMALL}", replicates=1, jobs=1, store=None)
        open("errors", "a").write(str(found.fits[0].error))
    """
    write("again.py", script)
    estimator_file("m.py", "__import__('again')")
    assert execute(sys.executable, "again.py").code == 0
    assert Path("errors").read_text().count("workers keep starting workers") == 1


def test_no_process_imports_a_file_of_the_working_directory_for_one_of_pythons():
    for name in ("random", "signal", "threading", "loky"):
        write(f"{name}.py", "open('imported', 'w')")
    flags = ["run", "--models", "mean", "--datasets", SMALL, "--replicates", 1]
    assert execute(sys.executable, "-P", "-m", "dosebench", *flags).code == 0
    assert execute(Path(sys.executable).with_name("dosebench"), *flags, "--no-cache").code == 0
    assert not Path("imported").exists()


def test_a_plugin_may_start_processes_as_a_script_would(cli):
    write("tool/helper.py", "LEVEL = 3")
    tool = """
        import helper
        print(helper.LEVEL)
    """
    write("tool/main.py", tool)
    fit = """
        assert multiprocessing.Pool(1).map(abs, [-2]) == [2]
        assert int(subprocess.getoutput(f"{sys.executable} tool/main.py")) == 3
        assert multiprocessing.get_start_method() != "loky"
    """
    estimator_from_blocks("m.py", fit, top="import multiprocessing, subprocess, sys")
    done = cli(*RUN, "--models", "mine", "--replicates", 1)
    assert done.fits[0]["status"] == "ok", done.fits[0]["error"]


@pytest.mark.parametrize("killed", [False, True])
def test_a_plugins_own_joblib_leaves_no_process_no_semaphore_and_no_warning(killed):
    fit = """
        joblib.Parallel(2)([joblib.delayed(abs)(1)] * 2)
        open(f"busy{os.getpid()}", "w")
        for _ in range(2000):
            if not os.path.exists("go"):
                time.sleep(0.05)
    """
    estimator_from_blocks("m.py", fit, top="import joblib")
    with subprocess.Popen([*COMMAND, *RUN, "--models=mine", "--replicates=1"], stderr=subprocess.PIPE) as run:
        [busy] = wait_for(lambda: list(Path().glob("busy*")))
        children = psutil.Process(run.pid).children(recursive=True)
        semaphores = f"sem.loky-{busy.name.removeprefix('busy')}-*"
        assert list(Path("/dev/shm").glob(semaphores))
        if killed:
            run.kill()
        else:
            Path("go").touch()
        assert b"Warning" not in run.communicate(timeout=60)[1]
    wait_for(lambda: not any(map(alive, children)), 20)
    assert not list(Path("/dev/shm").glob(semaphores))


def test_a_callers_own_joblib_keeps_track_of_its_shared_arrays():
    script = f"""
        import joblib, numpy, dosebench
        dosebench.run(models="mean", datasets="{SMALL}", replicates=1, store=None)
        large = numpy.ones(1_000_000)
        print(joblib.Parallel(2)(joblib.delayed(len)(large) for _ in range(2)))
    """
    assert execute(sys.executable, write("script.py", script)) == (0, "[1000000, 1000000]\n", "")
