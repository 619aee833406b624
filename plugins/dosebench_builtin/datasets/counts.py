"""Readers of a user's corpus: a .npy count matrix, or a UCI docword file, plain or compressed."""

import codecs
import io
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from xopen import xopen

from dosebench import Floats, InputError, Integers

# A docword file is cut down to this many documents and words.
DOCUMENTS = 3000
WORDS = 500
# Files are refused beyond these limits: a matrix's cells, a header's documents or words, and a line's characters.
MAX_CELLS = 10**8
MAX_IDS = 10**8
MAX_LINE = 200
# A docword file is parsed this many lines at a time.
CHUNK_LINES = 200_000


def read_counts(path: Path) -> tuple[list[str], Floats]:
    """Read a corpus, and return the numbers of its words and its counts, documents × words.

    The file's first bytes decide its kind, not its name.
    """
    try:
        with path.open("rb") as file:
            start = file.read(6)
        if start == b"\x93NUMPY":
            words, counts = _read_npy(path)
        else:
            words, counts = _read_docword(path)
        if len(counts) < 20 or not counts.any():
            raise ValueError(f"it needs at least 20 documents and some words, and has {len(counts)} documents")
    except Exception as error:  # each decompressor has errors of its own
        raise InputError(f"Cannot read the corpus {path} as a .npy or docword file: {error}.") from None
    return [str(word) for word in words], counts


def read_matrix(path: Path) -> Floats:
    """Read a .npy matrix of numbers as floats, without unpickling anything."""
    matrix = np.load(path, mmap_mode="r", allow_pickle=False)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise ValueError(f"it holds {matrix.dtype} of shape {matrix.shape}, not a matrix of numbers")
    if matrix.size > MAX_CELLS:
        raise ValueError(f"it has {matrix.size:,} cells, and the limit is {MAX_CELLS:,}")
    return np.array(matrix, dtype=float)


def _read_npy(path: Path) -> tuple[Integers, Floats]:
    """Read a matrix of counts, and number its words from 1."""
    counts = read_matrix(path)
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise ValueError("some counts are negative or not finite")
    return np.arange(1, counts.shape[1] + 1), counts


def _read_docword(path: Path) -> tuple[Integers, Floats]:
    """Read up to 3000 evenly spaced documents, and count the 500 words that are most frequent in them."""
    with path.open("rb") as file, xopen(file, "rb", threads=0) as binary:
        is_utf16 = binary.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        binary.seek(0)
        lines = _nonblank_lines(io.TextIOWrapper(binary, encoding="utf-16" if is_utf16 else "utf-8-sig"))
        documents, words, entries = _read_header(lines)

        evenly_spaced = np.linspace(1, documents, min(documents, DOCUMENTS))
        chosen = np.unique(evenly_spaced.round().astype(int))
        kept = [np.zeros((0, 3), dtype=int)]
        seen = 0
        while chunk := list(itertools.islice(lines, CHUNK_LINES)):
            rows = _parse_entries(chunk, seen, documents, words)
            kept.append(rows[np.isin(rows[:, 0], chosen)])
            seen += len(rows)

    if seen != entries:
        raise ValueError(f"its header promises {entries:,} entries, and it has {seen:,}")
    return _count_frequent_words(np.concatenate(kept), chosen)


def _read_header(lines: Iterator[str]) -> tuple[int, int, int]:
    """Read the numbers of documents, words and entries from the first three lines."""
    header = [line.strip() for line in itertools.islice(lines, 3)]
    if len(header) < 3 or not all(line.isdecimal() for line in header):
        raise ValueError("its first three lines should be the numbers of documents, words and entries")
    documents, words, entries = map(int, header)
    if not (0 < documents <= MAX_IDS and 0 < words <= MAX_IDS):
        raise ValueError(f"its numbers of documents and words should lie between 1 and {MAX_IDS:,}")
    return documents, words, entries


def _count_frequent_words(entries: Integers, documents: Integers) -> tuple[Integers, Floats]:
    """Return the numbers of the most frequent words, and their counts in each of these sorted documents."""
    document, word, count = entries.T
    distinct_words, positions = np.unique(word, return_inverse=True)
    totals = np.bincount(positions, count)
    by_frequency = distinct_words[np.argsort(-totals, kind="stable")]
    frequent = np.sort(by_frequency[:WORDS])

    used = np.isin(word, frequent)
    rows = np.searchsorted(documents, document[used])
    columns = np.searchsorted(frequent, word[used])
    counts = np.zeros((len(documents), len(frequent)))
    np.add.at(counts, (rows, columns), count[used])
    return frequent, counts


def _nonblank_lines(text: IO[str]) -> Iterator[str]:
    """Yield the lines that are not blank, and refuse one that is too long."""
    while line := text.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise ValueError(f"it has a line of more than {MAX_LINE} characters")
        if not line.isspace():
            yield line


def _parse_entries(lines: list[str], before: int, documents: int, words: int) -> Integers:
    """Parse lines of 'doc word count', and refuse the first wrong one. `before` counts the entries already read."""
    try:
        with warnings.catch_warnings(action="error"):
            rows = np.loadtxt(lines, dtype=np.int64, comments=None, ndmin=2)
        wrong = np.ones(len(rows), bool) if rows.shape[1] != 3 else _out_of_range(rows, documents, words)
    except (ValueError, Warning):
        wrong = np.array([_is_malformed(line) for line in lines])
        if not wrong.any():  # NumPy refused the lines, so one of them has to be named
            wrong[-1] = True

    if wrong.any():
        first = int(wrong.argmax())
        raise ValueError(
            f"entry {before + first + 1:,}, {lines[first].strip()!r}, is not 'doc word count' within the header's sizes"
        )
    return rows


def _is_malformed(line: str) -> bool:
    """Tell whether a line is anything but three whole numbers of under 18 digits."""
    fields = line.split()
    return len(fields) != 3 or not all(field.isdecimal() and len(field) < 18 for field in fields)


def _out_of_range(rows: Integers, documents: int, words: int) -> np.ndarray:
    """Mark the entries that have a negative count, or a document or word that the header does not allow."""
    too_low = rows < [1, 1, 0]
    too_high = rows > [documents, words, np.inf]
    return np.asarray((too_low | too_high).any(1))
