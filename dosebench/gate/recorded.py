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


class RecordedRuns:
    """The recorded runs of one history, as they were last fetched."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._resolved = directory.resolve()
        upwards = (self._resolved, *self._resolved.parents)
        self._top = next((folder for folder in upwards if (folder / ".git").exists()), None)
        """The top of the repository, or None if the history is in none."""

    def files(self) -> dict[str, bytes]:
        """Read the history's JSON files on the history branch of every remote, by names that suit a message."""
        if self._top is None:
            self._refuse_copy_without_git()
            return {}
        branches = self._lines("for-each-ref", "--format=%(refname)", f"refs/remotes/*/{HISTORY_BRANCH}")
        self._refuse_incomplete_clone(branches)

        files = {}
        for branch in branches:
            for folder in self._folders(branch, self._top):
                files.update(self._files_in(branch, folder))
        return files

    @cached_property
    def other_commits(self) -> set[str]:
        """The commits that are known to be no ancestors of the one that is checked out."""
        return set(self._lines("rev-list", "--all", "--not", "HEAD", "--"))

    def _files_in(self, branch: str, folder: str) -> dict[str, bytes]:
        """Read the JSON files that lie directly in one folder of a branch."""
        packed = self._git("archive", f"{branch}:{folder}")
        files = {}
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            for member in archive:
                if not member.name.endswith(".json") or "/" in member.name:
                    continue
                file = archive.extractfile(member)
                if file:
                    files[f"{member.name} on {branch.removeprefix('refs/remotes/')}"] = file.read()
        return files

    def _folders(self, branch: str, top: Path) -> list[str]:
        """Find where the branch has this history: under its path, and under any from which it was moved."""
        names = self._git("ls-tree", "-r", "-z", "--name-only", branch).split(b"\0")
        folders = {PurePosixPath(os.fsdecode(name)).parent for name in names if name.endswith(b".json")}
        here = PurePosixPath(self._resolved.relative_to(top).as_posix())
        ours = [folder for folder in sorted(folders) if folder == here or self._was_moved_from(top, folder)]
        return ["/".join(folder.parts) for folder in ours]

    def _was_moved_from(self, top: Path, folder: PurePosixPath) -> bool:
        """Tell whether that folder once had one of this history's entries, and has none now."""
        if any((top / folder).glob("*.json")):
            return False
        changed = self._git("log", "-z", "--format=", "--name-only", "--no-renames", "HEAD", "--", str(folder))
        former_names = {PurePosixPath(os.fsdecode(name)).name for name in changed.split(b"\0")}
        return any(entry.name in former_names for entry in self._resolved.glob("*.json"))

    def _refuse_incomplete_clone(self, branches: list[str]) -> None:
        """Raise if a remote has the history branch, and this clone is shallow or does not fetch it."""
        is_shallow = self._lines("rev-parse", "--is-shallow-repository") == ["true"]
        settings = self._lines("config", "--list")
        for remote in self._lines("remote"):
            is_fetched = f"refs/remotes/{remote}/{HISTORY_BRANCH}" in branches
            fetches_all = f"remote.{remote}.fetch=+refs/heads/*:refs/remotes/{remote}/*" in settings
            if not is_shallow and (fetches_all or is_fetched):
                continue
            if is_fetched or self._lines("ls-remote", "--", remote, f"refs/heads/{HISTORY_BRANCH}"):
                fetch = "git fetch --unshallow" if is_shallow else "git fetch"
                raise InputError(
                    f"This clone lacks the runs on the branch {HISTORY_BRANCH} or the commits that they are of, so "
                    f"nothing can be judged. Run: {fetch} {remote} '+refs/heads/*:refs/remotes/{remote}/*'"
                )

    def _refuse_copy_without_git(self) -> None:
        """Raise if a workflow above the history names it, since its recorded runs cannot be read without .git."""
        for top in self._resolved.parents:
            workflow = top / WORKFLOW
            path_from_top = self._resolved.relative_to(top).as_posix()
            if workflow.is_file() and path_from_top.encode() in workflow.read_bytes():
                raise InputError(
                    f"{WORKFLOW.as_posix()} keeps the runs of {self.directory} on the branch {HISTORY_BRANCH}, and "
                    "this copy has no .git. Use a clone."
                )

    def _lines(self, *arguments: str) -> list[str]:
        return os.fsdecode(self._git(*arguments)).splitlines()

    def _git(self, *arguments: str) -> bytes:
        """Run git at the top of the repository and return its output. Any failure is an `InputError`."""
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
