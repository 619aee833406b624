"""Real installs in a new virtual environment outside the checkout.

It borrows the third-party libraries of the tests' environment, since installing torch again would take minutes.
"""

import shutil
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from support import ROOT, execute

pytestmark = [pytest.mark.slow, pytest.mark.system]

KINDS = ["estimator", "network", "regularizer", "dataset", "metric"]
PRINT_LOCATION = """
import dosebench
print(dosebench.__file__)
"""


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """Build a wheel, an sdist and a git repository from a copy of the checkout."""
    directory = tmp_path_factory.mktemp("sources")
    repository = directory / "repository"
    shutil.copytree(ROOT, repository, ignore=shutil.ignore_patterns(".git", ".nox", ".venv", ".*_cache", "__pycache__"))
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "all"]):
        assert execute("git", *step, cwd=repository).code == 0
    assert execute(sys.executable, "-m", "build", "--no-isolation", "--outdir", directory, repository).code == 0
    return {
        "wheel": next(directory.glob("*.whl")),
        "sdist": next(directory.glob("*.tar.gz")),
        "git": f"git+{repository.as_uri()}",
    }


def environment(source):
    """Install dosebench in a new environment, and return functions that run a program there and install more."""
    venv.create("env", symlinks=True)
    own = next(Path("env/lib").glob("python*/site-packages"))
    Path("borrowed").mkdir()
    for item in Path(sysconfig.get_path("purelib")).iterdir():
        if "dosebench" not in item.name and item.suffix != ".pth":
            Path("borrowed", item.name).symlink_to(item)
    (own / "borrowed.pth").write_text(str(Path("borrowed").resolve()))

    def call(program, *arguments):
        done = execute(Path("env/bin", program).absolute(), *arguments)
        assert done.code == 0, done.out + done.err
        return done

    def install(*what):
        call("python", "-m", "pip", "install", "--quiet", "--no-index", "--no-build-isolation", *what)

    install(source)
    assert call("python", "-c", PRINT_LOCATION).out.startswith(str(own.resolve()))
    return call, install


@pytest.mark.parametrize("source", ["sdist", "git"])
def test_an_install_runs_the_main_job_and_has_the_published_results(sources, source):
    """The wheel is installed by the last test."""
    call, _ = environment(sources[source])
    names = ["--suite", "ci", "--models", "vcnet[max_epochs=5]", "--regs", "hsic,wass"]
    main = call("dosebench", "run", *names, "--replicates", 1, "--format", "json", "--jobs", 1, "--debug")
    assert [fit["status"] for fit in main.fits] == ["ok"] * 6
    assert "vcnet" in call("dosebench", "history", "runs", "--add", "ci", "--format", "html").out


def test_the_wheel_holds_every_published_result_within_5_mb(sources):
    packed = [item for item in zipfile.ZipFile(sources["wheel"]).infolist() if "/published/" in item.filename]
    assert len(packed) == len(list(ROOT.glob("benchmarks/results/*.json")))
    assert sum(item.file_size for item in packed) < 5e6
    assert sources["wheel"].stat().st_size < 5e6


def test_the_example_and_every_scaffold_work_on_top_without_an_edit(sources, cli):
    call, install = environment(sources["wheel"])
    shutil.copytree(ROOT / "plugins" / "dosebench-example", "example")
    for kind in KINDS:
        assert cli("plugin", "new", f"My-{kind}", "--kind", kind).code == 0
    install("./example", *(f"./My-{kind}" for kind in KINDS))
    listed = call("dosebench", "list").out
    assert all(f"my-{kind}" in listed for kind in KINDS)
    assert "rlearner" in listed
    names = ["--models", "my-estimator,my-network,rlearner,vcnet,mean", "--regs", "my-regularizer"]
    names += ["--datasets", "my-dataset[assignment=[confounded,uniform]]", "--metrics", "my-metric"]
    fits = call("dosebench", "run", *names, "--replicates", 1, "--jobs", 1, "--format", "json", "--out", "r.json").fits
    scores = {fit["method"]: fit["metrics"]["my-metric"] for fit in fits if "confounded" in fit["dataset"]}
    assert len(fits) == 10
    assert max(scores, key=scores.get) == "mean"
    assert "<table>" in call("dosebench", "report", "r.json", "--format", "html").out
    tests = ["example/tests", *(f"My-{kind}/tests" for kind in KINDS)]
    assert "7 passed" in call("python", "-m", "pytest", "-q", *tests).out
