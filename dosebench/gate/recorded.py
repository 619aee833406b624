"""The runs that a workflow has recorded on the history branch.

They can only raise a bar, so a gate that missed them would pass a loss. Whatever keeps them from being read is an
error, and never an empty list.
"""

import io
import os
import subprocess
import tarfile
from functools import cached_property
from pathlib import Path, PurePosixPath

from dosebench.errors import InputError
from dosebench.gate.repository import HISTORY_BRANCH, WORKFLOW
from dosebench.sharing import without_credentials

REMOTE_SECONDS = 30


class Recorded:
    """Those of one history, as they were last fetched."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._place = directory.resolve()
        self._top = next((top for top in (self._place, *self._place.parents) if (top / ".git").exists()), None)

    def files(self) -> dict[str, bytes]:
        """The JSON files that the history has on that branch of any remote, by names for a message."""
        if self._top is None:
            self._refuse_copy_without_git()
            return {}
        branches = self._lines("for-each-ref", "--format=%(refname)", f"refs/remotes/*/{HISTORY_BRANCH}")
        self._refuse_incomplete_clone(branches)
        files = {}
        for branch in branches:
            for folder in self._folders(branch, self._top):
                with tarfile.open(fileobj=io.BytesIO(self._git("archive", f"{branch}:{folder}"))) as archive:
                    entries = (one for one in archive if one.name.endswith(".json") and "/" not in one.name)
                    for member in entries:
                        if file := archive.extractfile(member):
                            files[f"{member.name} on {branch.removeprefix('refs/remotes/')}"] = file.read()
        return files

    @cached_property
    def other_commits(self) -> set[str]:
        """Those that are known to be no ancestors of the one that is checked out."""
        return set(self._lines("rev-list", "--all", "--not", "HEAD", "--"))

    def _folders(self, branch: str, top: Path) -> list[str]:
        """Where the branch has this history: under its path, and under any from which it was moved."""
        names = self._git("ls-tree", "-r", "-z", "--name-only", branch).split(b"\0")
        folders = {PurePosixPath(os.fsdecode(name)).parent for name in names if name.endswith(b".json")}
        here = PurePosixPath(self._place.relative_to(top).as_posix())
        own = [one for one in sorted(folders) if one == here or self._was_at(top, one)]
        return ["/".join(folder.parts) for folder in own]

    def _was_at(self, top: Path, folder: PurePosixPath) -> bool:
        """Whether that folder once had one of this history's entries, and has none now."""
        if any((top / folder).glob("*.json")):
            return False
        changed = self._git("log", "-z", "--format=", "--name-only", "--no-renames", "HEAD", "--", str(folder))
        once = {PurePosixPath(os.fsdecode(name)).name for name in changed.split(b"\0")}
        return any(entry.name in once for entry in self._place.glob("*.json"))

    def _refuse_incomplete_clone(self, branches: list[str]) -> None:
        is_shallow = self._lines("rev-parse", "--is-shallow-repository") == ["true"]
        settings = self._lines("config", "--list")
        for remote in self._lines("remote"):
            branch = f"refs/remotes/{remote}/{HISTORY_BRANCH}"
            fetches_all = f"remote.{remote}.fetch=+refs/heads/*:refs/remotes/{remote}/*" in settings
            if not is_shallow and (fetches_all or branch in branches):
                continue
            if branch in branches or self._lines("ls-remote", "--", remote, f"refs/heads/{HISTORY_BRANCH}"):
                raise InputError(
                    f"This clone lacks the runs on the branch {HISTORY_BRANCH} or the commits that they are of, so "
                    f"nothing can be judged. Run: git fetch{' --unshallow' * is_shallow} {remote} "
                    f"'+refs/heads/*:refs/remotes/{remote}/*'"
                )

    def _refuse_copy_without_git(self) -> None:
        for top in self._place.parents:
            workflow = top / WORKFLOW
            if workflow.is_file() and self._place.relative_to(top).as_posix().encode() in workflow.read_bytes():
                raise InputError(
                    f"{WORKFLOW.as_posix()} keeps the runs of {self.directory} on the branch {HISTORY_BRANCH}, and "
                    "this copy has no .git. Use a clone."
                )

    def _lines(self, *arguments: str) -> list[str]:
        return os.fsdecode(self._git(*arguments)).splitlines()

    def _git(self, *arguments: str) -> bytes:
        command = ["git", "--literal-pathspecs", "-C", str(self._top), *arguments]
        limit = REMOTE_SECONDS if arguments[0] == "ls-remote" else None
        variables = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
        try:
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=variables, timeout=limit)
        except OSError:
            cause = "git is not installed"
        except subprocess.TimeoutExpired:
            cause = f"the remote did not answer in {REMOTE_SECONDS} s"
        else:
            if done.returncode == 0:
                return done.stdout
            cause = f"`git {arguments[0]}` says: {' '.join(done.stderr.decode(errors='replace').split())}"
        raise InputError(
            f"Nothing can be judged by {self.directory}, because its runs on the branch {HISTORY_BRANCH} cannot be "
            f"looked for. {without_credentials(cause).rstrip('.')}. Use a full clone in which git works."
        )
