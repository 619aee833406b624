"""The SQLite store of finished fits.

Each fit is committed on its own, through the rollback journal, which unlike WAL also works on network file
systems. Nothing is ever deleted, and a file that cannot be understood is left as it is.

A fit has a row in `fits` for each batch and each set of inputs that it was made from, under the key KEY.BATCH/VERSION.
Many fits share a set of inputs, so those have a table of their own, which format 1 names `grounds`. Rows of earlier
releases have the keys KEY/VERSION and KEY.
"""

import errno
import json
import os
import sqlite3
import sys
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path

from dosebench.benchmark.fit.result import FitResult
from dosebench.benchmark.store.inputs import Inputs
from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.sources.digests import digest

FORMAT = 1
APPLICATION_ID = 0x646F7365  # "dose"
FILE_NAME = "fits.sqlite"
BUSY_SECONDS = 30
_FIELDS = {field.name for field in fields(FitResult)}
_IN_INPUTS = ("inputs", "libraries", "opened")
_WAY_OUT = "It has been left untouched. Move it away, or use another --store or --no-cache."


class Store:
    def __init__(self, directory: PathLike, read_only: bool = False) -> None:
        """Open the store in a directory. With `read_only`, one that is absent reads as empty and is not created."""
        self.path = Path(directory).expanduser() / FILE_NAME
        self._inputs_by_version: dict[str, Inputs] = {}
        with self._explained():
            if self.path.parent.exists() and not self.path.parent.is_dir():
                raise InputError(f"The store {directory} is a file. --store takes a directory.")
            absent = not self.path.exists() or self.path.stat().st_size == 0
            if not read_only and not self.path.parent.exists():
                self.path.parent.mkdir(parents=True, exist_ok=True)
                (self.path.parent / ".gitignore").write_text(f"{FILE_NAME}*\n.gitignore\n")

            target = ":memory:" if read_only and absent else self.path
            if target == self.path and _lacks_locks(self.path):
                raise InputError(
                    f"The file system of the store {self.path} has no file locks, as on some Lustre and NFS "
                    "mounts. Use --store to name a directory on a local disk, or --no-cache."
                )
            self.database = sqlite3.connect(target, timeout=BUSY_SECONDS, isolation_level=None)
            try:
                self._open()
            except BaseException:
                self.database.close()
                raise

    def _open(self) -> None:
        """Set up an empty database, and refuse one that is foreign, newer or damaged."""

        def header() -> tuple[int, int, int]:
            """Read the application's id, the format, and the size of the schema."""
            query = "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
            return self.database.execute(query).fetchone()

        if header() == (0, 0, 0):
            with self._transaction():
                if header() == (0, 0, 0):  # another process may have set it up meanwhile
                    self.database.execute(
                        "CREATE TABLE fits (key TEXT PRIMARY KEY, outcome TEXT NOT NULL, crc INTEGER NOT NULL)"
                    )
                    self.database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                    self.database.execute(f"PRAGMA user_version = {FORMAT}")

        application, version, _ = header()
        if application != APPLICATION_ID:
            raise InputError(f"{self.path} is not a dosebench store. {_WAY_OUT}")
        if version > FORMAT:
            raise InputError(f"The store {self.path} has format {version}, from a newer dosebench. {_WAY_OUT}")
        verdict = self.database.execute("PRAGMA quick_check(1)").fetchone()[0]
        if verdict != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))

    def check_writable(self) -> None:
        if not (os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK)):
            raise InputError(f"The store {self.path} is read-only. Use another --store, or --no-cache.")

    def get(self, keys: Sequence[str]) -> dict[str, FitResult]:
        """Read the rows with these whole keys, without their inputs."""
        with self._explained():
            rows = (row for key in keys for row in self._rows("key = ?", key))
            return dict(rows)

    def versions(self, keys: Sequence[str]) -> dict[str, list[FitResult]]:
        """Read every result of each of these fits that has any, with its inputs, the oldest first."""
        found: dict[str, list[FitResult]] = {}
        with self._explained(), self._transaction("DEFERRED"):
            for key in keys:
                # This range holds the keys that go on with "." or "/", since "0" is the character after those.
                for whole, result in self._rows("key > ? AND key < ? ORDER BY rowid", f"{key}.", f"{key}0"):
                    result.inputs = self._inputs(whole.partition("/")[2])
                    found.setdefault(key, []).append(result)
        return found

    def put(self, key: str, result: FitResult) -> None:
        """Store a result. Scores that are already stored for other metrics are kept, unless they would need a check."""
        inputs = json.dumps(result.inputs, sort_keys=True)
        version = digest(inputs)
        key = f"{key}.{result.batch}/{version}"
        with self._explained(), self._transaction():
            self.database.execute("CREATE TABLE IF NOT EXISTS grounds (version TEXT PRIMARY KEY, facts TEXT NOT NULL)")
            self.database.execute("INSERT OR IGNORE INTO grounds VALUES (?, ?)", (version, inputs))

            earlier = None if result.batch else self.get([key]).get(key)
            if earlier:
                result = replace(result, scores=earlier.scores | result.scores, skips=earlier.skips | result.skips)
            outcome = {name: value for name, value in vars(result).items() if name not in _IN_INPUTS}
            text = json.dumps(outcome, allow_nan=False)
            crc = zlib.crc32((key + text).encode())
            self.database.execute("REPLACE INTO fits VALUES (?, ?, ?)", (key, text, crc))

    def predates_inputs(self) -> bool:
        """Say whether it has fits, and all are from a release that did not record their inputs."""
        query = "SELECT EXISTS (SELECT 1 FROM fits) AND NOT EXISTS (SELECT 1 FROM sqlite_master WHERE name = 'grounds')"
        with self._explained():
            return bool(self.database.execute(query).fetchone()[0])

    def _rows(self, condition: str, *values: str) -> Iterator[tuple[str, FitResult]]:
        """Yield the key and the result of each row that meets an SQL condition, after checking its checksum."""
        query = f"SELECT key, CAST(outcome AS BLOB), crc FROM fits WHERE {condition}"
        for key, content, crc in self.database.execute(query, values).fetchall():
            if zlib.crc32(key.encode() + content) != crc:
                raise sqlite3.DatabaseError("a fit does not match its checksum")
            yield key, FitResult(**{name: value for name, value in json.loads(content).items() if name in _FIELDS})

    def _inputs(self, version: str) -> Inputs:
        if version not in self._inputs_by_version:
            row = self.database.execute("SELECT facts FROM grounds WHERE version = ?", (version,)).fetchone()
            if row is None or digest(row[0]) != version:
                raise sqlite3.DatabaseError("a fit's inputs do not match their checksum")
            self._inputs_by_version[version] = json.loads(row[0])
        return self._inputs_by_version[version]

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def _transaction(self, kind: str = "IMMEDIATE") -> Iterator[None]:
        self.database.execute(f"BEGIN {kind}")
        try:
            yield
            self.database.execute("COMMIT")
        finally:
            if self.database.in_transaction:
                self.database.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn an error of the file system or of SQLite into an InputError that says what to do."""
        try:
            yield
        except OSError as error:
            raise InputError(f"Cannot use the store {self.path}: {error.strerror}. Try another --store.") from error
        except (sqlite3.Error, UnicodeError) as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith("SQLITE_BUSY"):
                raise InputError(f"Another program has kept the store {self.path} locked. Try again.") from error
            if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                raise InputError(
                    f"Cannot write to the store {self.path}: {error}. The disk may be full. The fits stored so far "
                    "are safe: free some space and run the same command again."
                ) from error
            if code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
                raise InputError(f"Cannot use the store {self.path}: {error}. Try another --store.") from error
            raise InputError(f"The store {self.path} is damaged: {error}. {_WAY_OUT}") from error


def _lacks_locks(path: Path) -> bool:
    """Find out whether the store's file system has no file locks, by locking a new file there.

    SQLite reports their lack as a failing disk, or as another program's lock.
    """
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=path.parent) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)
    return False
