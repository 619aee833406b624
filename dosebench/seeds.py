"""Seeds derived from names, so that no draw depends on what else is in a run."""

import hashlib
import json


def derive_seed(*parts: str | int) -> int:
    """A 32-bit seed, the widest that every library accepts. Changing this changes every published figure."""
    return int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:4], "big")
