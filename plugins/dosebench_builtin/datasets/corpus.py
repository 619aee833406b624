"""The covariates of the news data sets: word counts from one of three kinds of corpus."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dosebench import Dataset, Floats, InputError, option
from dosebench_builtin.datasets.counts import read_counts
from dosebench_builtin.datasets.nyt import fetch_nyt
from dosebench_builtin.datasets.reading import read_once

ARTICLES = Path(__file__).parent / "data" / "articles.npz"


def unit_rows(rows: Floats) -> Floats:
    """Scale each row to length 1. A row of zeros stays as it is."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


@read_once
def _read_scaled_counts(path: Path) -> tuple[list[str], Floats]:
    """Read a corpus, and return its column names and its counts, each divided by its column's maximum."""
    if path == ARTICLES:
        with np.load(path) as archive:
            words = archive["words"].tolist()
            counts = archive["counts"]
    else:
        words, counts = read_counts(path)

    largest = counts.max(0)
    scaled = counts / np.where(largest > 0, largest, 1.0)
    return [f"word_{word}" for word in words], np.ascontiguousarray(scaled)


class CorpusDataset(Dataset):
    """A data set whose covariates are the word counts of the corpus that its option names."""

    class Options(Dataset.Options):
        corpus: str = option("articles", "articles, nyt, or the path of a .npy or UCI docword file", min_length=1)

    def files(self) -> Sequence[Path]:
        corpus = self.options.corpus
        if corpus.lower() == "articles":
            return [ARTICLES]
        if corpus.lower() == "nyt":
            return [fetch_nyt()]

        path = Path(corpus).expanduser()
        if not path.is_file():
            raise InputError(f"The corpus '{corpus}' is not a file. Give articles, nyt or the path of a count file.")
        return [path.absolute()]

    def covariates(self, rng: np.random.Generator) -> Floats:
        [path] = self.files()
        self.columns, x = _read_scaled_counts(path)
        return x.copy()
