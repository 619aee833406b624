"""What git knows of the working directory."""

import os
import subprocess
from pathlib import Path

HISTORY_BRANCH = "dosebench-history"
WORKFLOW = Path(".github/workflows/dosebench.yml")


def git(*arguments: str) -> str | None:
    """Run git in the working directory and return what it prints, or None if it fails or is not installed."""
    try:
        return subprocess.run(["git", *arguments], capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def main_branch() -> str:
    """Name the origin's default branch. Without one, try main, master and the current branch in turn."""
    default = git("symbolic-ref", "--short", "refs/remotes/origin/HEAD")
    if default:
        return default.removeprefix("origin/")
    for name in ("main", "master"):
        if git("rev-parse", "--verify", f"refs/heads/{name}"):
            return name
    return git("branch", "--show-current") or "main"


def current_commit() -> str | None:
    """Return the commit that is checked out or, if git cannot tell, the one that the CI's variables name."""
    return git("rev-parse", "--verify", "HEAD") or os.environ.get("GITHUB_SHA") or os.environ.get("CI_COMMIT_SHA")
