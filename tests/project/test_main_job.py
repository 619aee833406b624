"""The README's first command, whole."""

import re

import pytest

from support import COMMAND, ROOT, execute


def test_it_gives_the_scores_that_the_readme_shows():
    readme = (ROOT / "README.md").read_text()
    [flags] = re.findall(r"\.venv/bin/dosebench (run .*)", readme)
    done = execute(*COMMAND, *flags.split(), "--devices", "cpu", env={"LOKY_MAX_CPU_COUNT": "2"})
    assert done.code == 0, done.err
    assert "30 fits: 30 computed" in done.err

    def scores(text):
        last_board = text[text.index("synthetic: 5 replicates") :]
        return {method: float(score) for method, score in re.findall(r"^\d +(\S+) +([\d.]+) ±", last_board, re.M)}

    assert len(scores(readme)) == 2
    # Other processors round differently, and training lets that grow.
    assert scores(done.out) == pytest.approx(scores(readme), rel=0.03)
