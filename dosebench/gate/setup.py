"""`dosebench.init_ci`: a suite, its first run and a workflow, in a user's repository."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from dosebench.benchmark.plan.suite import load_suite
from dosebench.benchmark.run import run
from dosebench.errors import FitFailed, InputError
from dosebench.files import PathLike, yaml_text
from dosebench.gate.entries import lines_of
from dosebench.gate.repository import WORKFLOW, git, main_branch
from dosebench.gate.storage import entry_file, new_entry
from dosebench.gate.workflow import installed_extras, installed_source, project_python, workflow_text
from dosebench.names import label, listed, parse
from dosebench.outputs import write_all
from dosebench.sharing import HIDDEN, SharedOptions, is_absolute, relabelled
from dosebench.version import SUITE_FORMAT

SUITE = Path("dosebench-ci/suite.yaml")
HISTORY = Path("dosebench-ci/history")


@dataclass
class Setup:
    """What `init_ci` wrote, and what is left for the user to do."""

    files: list[Path]
    next_steps: list[str]


def init_ci(
    *,
    models: str | Iterable[str] | None,
    datasets: str | Iterable[str] | None = None,
    replicates: int | None = None,
    plugins: Iterable[PathLike] = (),
    install: str | None = None,
    jobs: int | None = None,
    progress: bool = False,
    debug: bool = False,
) -> Setup:
    """Set up a gate in the working directory, which should be the top of a repository.

    It fits the methods once, on the CPU as the workflow will, and overwrites nothing.

    Parameters
    ----------
    models
        The methods to gate.
    datasets, replicates
        By default they are those of the `ci` suite.
    plugins
        Python files in the repository to load as plugins.
    install
        What pip installs dosebench from in the workflow, such as a git URL.
    jobs, progress, debug
        As for `run`.

    Returns
    -------
    Setup
        The `files` that were written, and the `next_steps` for you to take.

    Examples
    --------
    >>> import dosebench
    >>> setup = dosebench.init_ci(models="gps", datasets="synthetic", jobs=1)
    >>> setup.files[0].name
    'suite.yaml'
    """
    if not models:
        raise InputError("Name the methods to gate, as in --models my-model.")
    if git("rev-parse", "--show-prefix"):
        raise InputError(f"Run this at the top of the repository: {git('rev-parse', '--show-toplevel')}")
    _refuse_to_overwrite()

    plugin_files = [_in_repository(file) for file in plugins]
    usual = load_suite("ci")
    source = _checked_source(install) if install else installed_source()
    workflow = workflow_text(
        SUITE.as_posix(), HISTORY.as_posix(), plugin_files, source, main_branch(), project_python(), installed_extras()
    )

    results = run(
        models=_for_suite(models),
        datasets=list(map(label, usual.datasets)) if datasets is None else _for_suite(datasets),
        replicates=usual.replicates if replicates is None else replicates,
        plugins=plugin_files,
        store=None,
        jobs=jobs,
        devices="cpu",
        progress=progress,
        debug=debug,
    )
    if results.failed:
        fit = results.failed[0]
        raise FitFailed(f"Nothing was written, because {fit.method} failed on {fit.dataset}: {fit.error}")

    entry = new_entry([], "The first run", metrics=results.metrics, better=results.better, lines=lines_of(results))
    suite = {
        "format": SUITE_FORMAT,
        "description": "The methods that the CI gates",
        "datasets": results.datasets,
        "methods": results.methods,
        "metrics": results.metrics,
        "replicates": 1 + max(fit.replicate for fit in results.fits),
        "seed": 0,
    }
    _refuse_to_overwrite()  # again, since a file may have appeared during the fits
    written = [(SUITE, yaml_text(suite)), entry_file(HISTORY, entry), (WORKFLOW, workflow)]
    write_all(written)

    steps = [f"git add {SUITE.parent} {WORKFLOW.as_posix()}, and commit. The CI also needs your plugins and tables."]
    if not source:
        steps.append(
            "Say where pip gets dosebench, as in 'dosebench @ git+URL@COMMIT': set SOURCE in the workflow. An address "
            "with a token goes into the secret DOSEBENCH_SOURCE, which pull requests from forks cannot read. "
            "Dependabot's need a Dependabot secret of that name."
        )
    return Setup([path for path, _ in written], steps)


def _refuse_to_overwrite() -> None:
    for path in (SUITE, HISTORY, WORKFLOW):
        if os.path.lexists(path):
            raise InputError(f"{path} exists already, and nothing is overwritten. To gate more methods, edit {SUITE}.")
        for parent in path.parents:
            if os.path.lexists(parent) and not parent.is_dir():
                raise InputError(f"Cannot write {path}: {parent} is a file.")


def _in_repository(file: PathLike) -> str:
    """Give a file's path from the top of the repository, and refuse one that lies outside."""
    try:
        return Path(file).expanduser().resolve().relative_to(Path.cwd().resolve()).as_posix()
    except ValueError:
        raise InputError(f"{file} is outside the repository, where the CI could not find it.") from None


def _for_suite(names: str | Iterable[str]) -> list[str]:
    """Give the names' labels with paths from the top of the repository, and refuse one that has a credential."""

    def from_top(value: str, _: object) -> str:
        return _in_repository(value) if is_absolute(value) or value.startswith("../") else value

    typed = (label(chain) for text in listed(names) for chain in parse(text))
    labels = [relabelled(text, from_top) for text in typed]

    shared = [SharedOptions().label(text) for text in labels]
    secret = [text for text in shared if HIDDEN in text]
    if secret:
        raise InputError(f"{secret[0]} would put a credential into the suite. Have the plugin read a variable instead.")
    return labels


def _checked_source(requirement: str) -> str:
    """Refuse a requirement that has a credential or that the CI cannot reach, and make an absolute path relative.

    ssh's user name is no credential, but any other may be a token, and so may a query.
    """
    if re.search(r"(?<!ssh)://[^/\s]*@|://[^/\s]*:[^/\s]*@|://\S*\?", requirement):
        raise InputError(
            "The address after --install has a password or a token, which everyone who reads the workflow would see. "
            "Leave --install out, and put the whole address into the repository secret DOSEBENCH_SOURCE, as with "
            "`gh secret set DOSEBENCH_SOURCE`."
        )
    if "file://" in requirement:
        raise InputError("--install names a place on this machine. Give an address, or a path in the repository.")
    return f"./{_in_repository(requirement)}" if is_absolute(requirement) else requirement
