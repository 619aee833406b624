"""The SQLite store of finished fits.

Each fit is committed on its own, through the rollback journal, which unlike WAL also works on network file
systems. Nothing is ever deleted, and a file that cannot be understood is left as it is.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from pathlib import Path

from dosebench.errors import InputError
from dosebench.execution.fitting import Outcome
from dosebench.files import PathLike

FORMAT = 1
APPLICATION_ID = 0x646F7365  # "dose"
FILE_NAME = "fits.sqlite"
BUSY_SECONDS = 60
_WAY_OUT = "It has been left untouched. Move it away, or use another --store or --no-cache."


class Store:
    def __init__(self, directory: PathLike, read_only: bool = False) -> None:
        """With `read_only`, a store that does not exist reads as empty and is not created."""
        self.path = Path(directory).expanduser() / FILE_NAME
        with self._explained():
            if self.path.parent.exists() and not self.path.parent.is_dir():
                raise InputError(f"The store {directory} is a file. --store takes a directory.")
            absent = not self.path.exists() or self.path.stat().st_size == 0
            if not read_only and not self.path.parent.exists():
                self.path.parent.mkdir(parents=True, exist_ok=True)
                (self.path.parent / ".gitignore").write_text(f"{FILE_NAME}*\n.gitignore\n")
            target = ":memory:" if read_only and absent else self.path
            self.database = sqlite3.connect(target, timeout=0.2, isolation_level=None)
            try:
                self._open()
            except BaseException:
                self.database.close()
                raise

    def _open(self) -> None:
        def header() -> tuple[int, int, int]:
            query = "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
            return self._execute(query).fetchone()

        if header() == (0, 0, 0):
            with self._transaction():
                if header() == (0, 0, 0):
                    self._execute(
                        "CREATE TABLE fits (key TEXT PRIMARY KEY, outcome TEXT NOT NULL, crc INTEGER NOT NULL)"
                    )
                    self._execute(f"PRAGMA application_id = {APPLICATION_ID}")
                    self._execute(f"PRAGMA user_version = {FORMAT}")
        application, version, _ = header()
        if application != APPLICATION_ID:
            raise InputError(f"{self.path} is not a dosebench store. {_WAY_OUT}")
        if version > FORMAT:
            raise InputError(f"The store {self.path} has format {version}, from a newer dosebench. {_WAY_OUT}")
        if (verdict := self._execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))

    def check_writable(self) -> None:
        if not (os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK)):
            raise InputError(f"The store {self.path} is read-only. Use another --store, or --no-cache.")

    def get(self, keys: Sequence[str]) -> dict[str, Outcome]:
        found = {}
        known = {field.name for field in fields(Outcome)}
        with self._explained():
            for start in range(0, len(keys), 500):
                some = keys[start : start + 500]
                query = f"SELECT key, CAST(outcome AS BLOB), crc FROM fits WHERE key IN ({','.join('?' * len(some))})"
                for key, content, crc in self._execute(query, some).fetchall():
                    if zlib.crc32(key.encode() + content) != crc:
                        raise sqlite3.DatabaseError("a fit does not match its checksum")
                    found[key] = Outcome(**{k: v for k, v in json.loads(content).items() if k in known})
        return found

    def put(self, key: str, outcome: Outcome) -> None:
        """Scores that are already stored for other metrics are kept."""
        with self._explained(), self._transaction():
            if earlier := self.get([key]).get(key):
                outcome = replace(outcome, scores=earlier.scores | outcome.scores)
            text = json.dumps(asdict(outcome), allow_nan=False)
            self._execute("REPLACE INTO fits VALUES (?, ?, ?)", (key, text, zlib.crc32((key + text).encode())))

    def close(self) -> None:
        self.database.close()

    def _execute(self, query: str, values: Sequence[object] = ()) -> sqlite3.Cursor:
        """Waits for another run's lock in short spells, so that Ctrl-C is heard between them."""
        for _ in range(BUSY_SECONDS * 5):
            try:
                return self.database.execute(query, values)
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
        raise InputError(f"Another program has kept the store {self.path} locked for {BUSY_SECONDS} s. Try again.")

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._execute("BEGIN IMMEDIATE")
        try:
            yield
            self._execute("COMMIT")
        finally:
            if self.database.in_transaction:
                self.database.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"Cannot use the store {self.path}: {error.strerror}. Try another --store.") from error
        except (sqlite3.Error, UnicodeError) as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                raise InputError(
                    f"Cannot write to the store {self.path}: {error}. The disk may be full. The fits stored so far "
                    "are safe: free some space and run the same command again."
                ) from error
            if code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
                raise InputError(f"Cannot use the store {self.path}: {error}. Try another --store.") from error
            raise InputError(f"The store {self.path} is damaged: {error}. {_WAY_OUT}") from error
