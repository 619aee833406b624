"""The GitHub workflow of a gate. All that users named goes into its variables, and none into its shell lines."""

import json
import re
from collections.abc import Sequence
from importlib import metadata, resources
from urllib.parse import urlsplit

from dosebench.errors import InputError

SOURCE_VARIABLE = "${{ vars.DOSEBENCH_SOURCE }}"


def workflow_text(suite: str, history: str, plugins: Sequence[str], source: str | None, branch: str) -> str:
    for text in (suite, history, *plugins, source or "", branch):
        if "${{" in text or not text.isprintable():
            raise InputError(f"{text!r} cannot go into a workflow, where it would not stay plain text. Rename it.")
    values = {"SUITE": suite, "HISTORY": history, "PLUGINS": "\n".join(plugins), "BRANCH": branch}
    values["SOURCE"] = source or SOURCE_VARIABLE
    template = resources.files("dosebench.gate").joinpath("workflow.yml").read_text(encoding="utf-8")
    return re.sub("@([A-Z]+)@", lambda match: json.dumps(values[match[1]], ensure_ascii=False), template)


def installed_source() -> str | None:
    """Where this dosebench came from, if another machine can get it there. Any password is left out."""
    origin = json.loads(metadata.distribution("dosebench").read_text("direct_url.json") or "{}")
    url = urlsplit(origin.get("url", ""))
    if url.scheme != "https":
        return None
    address = url._replace(netloc=url.netloc.rpartition("@")[2], query="").geturl()
    if vcs := origin.get("vcs_info"):
        address = f"{vcs['vcs']}+{address}@{vcs['commit_id']}"
    return f"dosebench @ {address}"
