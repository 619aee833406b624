import functools
import gzip
import http.server
import threading
from pathlib import Path

import numpy as np
import pytest

from dosebench import InputError
from dosebench_builtin.datasets import nyt
from support import drawn, execute, free_port

COUNTS = np.random.default_rng(0).poisson(2, size=(40, 6))
ENTRIES = [f"{document + 1} {word + 1} {count}" for (document, word), count in np.ndenumerate(COUNTS) if count]
DOCWORD = "\n".join(["40", "6", str(len(ENTRIES)), *ENTRIES, ""])


@pytest.mark.parametrize(
    "content",
    [
        DOCWORD.encode(),
        gzip.compress(DOCWORD.encode()),
        DOCWORD.replace("\n", "\r\n").encode("utf-8-sig"),
        DOCWORD.encode("utf-16"),
    ],
    ids=["plain", "gzip", "windows", "utf-16"],
)
def test_docword_files(content):
    Path("corpus").write_bytes(content)
    np.testing.assert_allclose(drawn("news", corpus="corpus").rows.x, COUNTS / COUNTS.max(0))


def test_a_large_docword_file_is_cut_to_its_most_frequent_words():
    entries = []
    for document in range(1, 4001):
        frequent_word = document % 500 + 101
        rare_word = document % 100 + 1
        entries += [f"{document} {frequent_word} 50", f"{document} {rare_word} 1"]
    Path("corpus").write_text("\n".join(["4000", "600", "8000", *entries]))
    data = drawn("news", corpus="corpus")
    assert data.rows.x.shape == (3000, 500)
    assert sum(int(name.removeprefix("word_")) > 100 for name in data.columns) > 490


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (DOCWORD[: len(DOCWORD) // 2].rpartition("\n")[0].encode(), "promises"),
        (gzip.compress(DOCWORD.encode())[:-30], "ended"),
        (DOCWORD.replace(ENTRIES[5], "1 99 1").encode(), "1 99 1"),
        (b"a,b\n1,2\n", "first three lines"),
        (b"\x93NUMPY\x01", "Cannot read"),
    ],
)
def test_a_damaged_corpus_is_refused_before_training(cli, content, cause):
    Path("corpus").write_bytes(content)
    cli("run", "--datasets", "news[corpus=corpus]").refused(cause)


def test_npy_is_read_and_never_unpickled(cli):
    np.save("good.npy", COUNTS)
    np.testing.assert_allclose(drawn("news", corpus="good.npy").rows.x, COUNTS / COUNTS.max(0))
    np.save("bad.npy", np.array([{"a": 1}] * 30))
    cli("run", "--datasets", "news[corpus=bad.npy]").refused("bad.npy")
    cli("run", "--datasets", "news[corpus=absent.npy]").refused("is not a file")


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Serve a small corpus on this machine, in place of the nyt download."""
    np.save("served.npy", COUNTS)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("DOSEBENCH_NYT_URL", f"http://127.0.0.1:{server.server_port}/served.npy")
        yield
        server.shutdown()


def test_nyt_is_downloaded_once_and_verified_against_gits_id(mirror, monkeypatch):
    blob_id = execute("git", "hash-object", "served.npy").out.strip()
    monkeypatch.setattr(nyt, "BLOB_ID", blob_id)
    assert drawn("news", corpus="nyt").rows.x.shape == COUNTS.shape
    Path("served.npy").unlink()
    assert drawn("news", corpus="nyt").rows.x.shape == COUNTS.shape
    Path("cache/news_pp.npy").write_bytes(b"cut short")
    with pytest.raises(InputError, match="damaged"):
        drawn("news", corpus="nyt")


def test_a_wrong_or_failed_download_is_refused_and_not_kept(mirror, cli, monkeypatch):
    cli("run", "--datasets", "news[corpus=nyt]").refused("checksum differs")
    assert not Path("cache/news_pp.npy").exists()
    monkeypatch.setenv("DOSEBENCH_NYT_URL", f"http://127.0.0.1:{free_port()}/served.npy")
    cli("run", "--datasets", "news[corpus=nyt]").refused("Cannot download")
