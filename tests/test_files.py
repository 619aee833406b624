import os
from pathlib import Path

import pytest

from dosebench import InputError
from dosebench.files import write_atomically


def test_an_output_is_made_in_its_own_directory_and_so_gets_its_permissions(monkeypatch):
    moves, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda source, target: (moves.append(Path(source)), replace(source, target)))
    write_atomically("new.txt", "text")
    Path("plain.txt").write_text("text")
    assert [path.parent for path in moves] == [Path.cwd()]
    assert Path("new.txt").stat().st_mode == Path("plain.txt").stat().st_mode


def test_a_replaced_file_keeps_its_mode_and_a_failed_write_leaves_nothing_behind(monkeypatch):
    Path("old.txt").touch(0o600)
    write_atomically("old.txt", "new")
    assert Path("old.txt").stat().st_mode & 0o777 == 0o600
    monkeypatch.setattr(os, "fsync", lambda _: os.stat("absent"))  # noqa: PTH116
    with pytest.raises(InputError, match="unchanged"):
        write_atomically("old.txt", "newer")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("old.txt", "new")]
