"""What git knows of the working directory."""

import os
import subprocess
from pathlib import Path

HISTORY_BRANCH = "dosebench-history"
WORKFLOW = Path(".github/workflows/dosebench.yml")


def git(*arguments: str) -> str | None:
    """What git prints in the working directory, or None if it fails or is not installed."""
    try:
        return subprocess.run(["git", *arguments], capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def main_branch() -> str:
    if remote := git("symbolic-ref", "--short", "refs/remotes/origin/HEAD"):
        return remote.removeprefix("origin/")
    usual = (name for name in ("main", "master") if git("rev-parse", "--verify", f"refs/heads/{name}"))
    return next(usual, None) or git("branch", "--show-current") or "main"


def current_commit() -> str | None:
    return git("rev-parse", "--verify", "HEAD") or os.environ.get("GITHUB_SHA") or os.environ.get("CI_COMMIT_SHA")
