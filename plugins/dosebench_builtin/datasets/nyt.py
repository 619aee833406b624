"""The New York Times sample of Nie et al., downloaded once into the user's cache."""

import hashlib
import http.client
import os
import sys
from pathlib import Path

import platformdirs

from dosebench import InputError

ADDRESS = (
    "https://raw.githubusercontent.com/lushleaf/varying-coefficient-net-with-functional-tr/"
    "a2e95381577dc3ee73a55e0f569c2335e042455e/dataset/news/news_pp.npy"
)
BLOB_ID = "1fffc7e76086989b3de39d581d3bd092bb8a345f"
MAX_BYTES = 200 * 2**20


def blob_id(content: bytes) -> str:
    """Compute the name that git gives to a file with this content."""
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


def fetch_nyt() -> Path:
    """Return the path of the verified corpus, and download it first if it is not in the cache.

    DOSEBENCH_CACHE moves the cache, and DOSEBENCH_NYT_URL names a mirror.
    """
    cache = Path(os.environ.get("DOSEBENCH_CACHE") or platformdirs.user_cache_dir("dosebench"))
    path = cache / "news_pp.npy"
    if path.is_file():
        if blob_id(path.read_bytes()) != BLOB_ID:
            raise InputError(f"The cached nyt corpus {path} is damaged. Delete it to have it downloaded again.")
        return path

    content = _download(os.environ.get("DOSEBENCH_NYT_URL") or ADDRESS, path)
    try:
        cache.mkdir(parents=True, exist_ok=True)
        partial = cache / f"{path.name}.{os.getpid()}.partial"
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot save the nyt corpus in {cache}: {error.strerror}. Set DOSEBENCH_CACHE.") from None
    return path


def _download(address: str, path: Path) -> bytes:
    """Download the corpus and verify its checksum. `path` is where a message tells the user to save it by hand."""
    import urllib.request

    print(f"Downloading the nyt corpus from {address}", file=sys.stderr)
    try:
        with urllib.request.urlopen(address, timeout=30) as response:
            content: bytes = response.read(MAX_BYTES)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(
            f"Cannot download the nyt corpus from {address}: {error}. "
            f"Fetch it elsewhere and save it as {path}, or use corpus=articles."
        ) from None
    if blob_id(content) != BLOB_ID:
        raise InputError(f"The download from {address} is not the nyt corpus: its checksum differs. Try again.")
    return content
