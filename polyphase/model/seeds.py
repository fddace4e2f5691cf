"""Random numbers that do not depend on how the work is shared out."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np


def random_stream(seed: int, identity: Iterable[str | int]) -> np.random.Generator:
    """A generator fixed by the seed and by what the work is, never by which worker does it."""
    key = [int.from_bytes(part.encode() + b"\1", "little") if isinstance(part, str) else int(part) for part in identity]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
