"""The GitHub workflow of a gate. All that users named goes into its variables, and none into its shell lines."""

import json
import re
import sys
import tomllib
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from dosebench.errors import InputError
from dosebench.gate.repository import git

SOURCE_VARIABLE = "${{ vars.DOSEBENCH_SOURCE }}"
# The extras of dosebench that a suite may need.
EXTRAS = ("bart", "parquet", "stats")


def workflow_text(
    suite: str,
    history: str,
    plugins: Sequence[str],
    source: str | None,
    branch: str,
    python: str,
    extras: Sequence[str],
) -> str:
    """Fill in the workflow's template, with each value as a quoted string."""
    for text in (suite, history, *plugins, source or "", branch):
        if "${{" in text or not text.isprintable():
            raise InputError(f"{text!r} cannot go into a workflow, where it would not stay plain text. Rename it.")

    values = {
        "SUITE": suite,
        "HISTORY": history,
        "PLUGINS": "\n".join(plugins),
        "BRANCH": branch,
        "SOURCE": source or SOURCE_VARIABLE,
        "PYTHON": python,
        "EXTRAS": ",".join(extras),
        "TORCH": next(str(requirement) for requirement in _requirements() if requirement.name == "torch"),
    }
    template = resources.files("dosebench.gate").joinpath("workflow.yml").read_text(encoding="utf-8")
    return re.sub("@([A-Z]+)@", lambda match: json.dumps(values[match[1]], ensure_ascii=False), template)


def _requirements() -> list[Requirement]:
    return list(map(Requirement, metadata.requires("dosebench") or ()))


def installed_extras() -> list[str]:
    """List those of `EXTRAS` whose packages are all installed here."""

    def is_installed(extra: str) -> bool:
        needed = (one.name for one in _requirements() if one.marker and one.marker.evaluate({"extra": extra}))
        return all(any(metadata.distributions(name=name)) for name in needed)

    return list(filter(is_installed, EXTRAS))


def project_python() -> str:
    """Give this Python's version or, if the project does not allow that, the nearest one that it and dosebench do."""
    path = Path("pyproject.toml")
    try:
        project = tomllib.loads(path.read_text("utf-8")) if path.exists() else {}
        allowed = SpecifierSet(project.get("project", {}).get("requires-python", ""))
    except ValueError as error:
        raise InputError(f"pyproject.toml cannot be read: {error}") from None
    allowed &= metadata.metadata("dosebench")["Requires-Python"]

    nearest_first = sorted(range(30), key=lambda minor: abs(minor - sys.version_info.minor))
    for minor in nearest_first:
        if f"3.{minor}.99" in allowed or f"3.{minor}.0" in allowed:
            return f"3.{minor}"
    raise InputError(f"No Python suits both this project and dosebench, which together need {allowed}.")


def installed_source() -> str | None:
    """Give the requirement that installs this dosebench, if another machine can get it. Any password is left out."""
    origin = json.loads(metadata.distribution("dosebench").read_text("direct_url.json") or "{}")
    url = urlsplit(origin.get("url", ""))
    vcs = origin.get("vcs_info")
    if "dir_info" in origin:
        remote, commit = _origin_of_clone(url2pathname(url.path))
        url = urlsplit(remote or "")
        vcs = {"vcs": "git", "commit_id": commit}
    if url.scheme != "https":
        return None

    host = url.netloc.rpartition("@")[2]
    address = url._replace(netloc=host, query="").geturl()
    if vcs:
        address = f"{vcs['vcs']}+{address}@{vcs['commit_id']}"
    return f"dosebench @ {address}"


def _origin_of_clone(directory: str) -> tuple[str | None, str | None]:
    """If a directory is the top of a clone, give its origin's address and the last commit that the two share."""
    is_top = git("-C", directory, "rev-parse", "--show-prefix") == ""
    commit = git("-C", directory, "merge-base", "HEAD", "origin/HEAD") if is_top else None
    if not commit:
        return None, None
    return git("-C", directory, "remote", "get-url", "origin"), commit
