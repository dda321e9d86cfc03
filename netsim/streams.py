"""Each random source has a stream of its own."""

import hashlib

import numpy as np

NAME_BYTES = 16


def stream(seed: int, *name: object) -> np.random.Generator:
    """The generator of the source with this name. Its draws do not depend on any other source."""
    text = "/".join(map(str, name))
    digest = hashlib.blake2b(text.encode(), digest_size=NAME_BYTES).digest()
    return np.random.default_rng([seed, int.from_bytes(digest)])
