"""Seeds derived from names, so that no draw depends on what else is in a run."""

import hashlib
import json


def derive_seed(*parts: str | int) -> int:
    """Hash the parts into a 32-bit seed, the widest that every library accepts.

    Changing this changes every published figure.
    """
    digest = hashlib.sha256(json.dumps(parts).encode()).digest()
    return int.from_bytes(digest[:4], "big")
