"""Keys for counter-based random numbers. A stream is named by what it is for, never by a rank."""

from hashlib import blake2b

import numpy as np


def stream_key(seed: int, *labels: str | int) -> int:
    """The 64-bit Philox key of the stream that `labels` name, such as ("dmc", series)."""
    name = "/".join(str(part) for part in (seed, *labels))
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), "little")


def generator(seed: int, *labels: str | int) -> np.random.Generator:
    """The same stream on every rank that asks for it."""
    return np.random.Generator(np.random.Philox(key=stream_key(seed, *labels)))
