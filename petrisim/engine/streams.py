"""Counter-based random numbers.

Number n of the stream with key k is SplitMix64's output for the state k + n·GOLDEN (Steele, Lea and Flood,
"Fast splittable pseudorandom number generators", OOPSLA 2014). It needs no state but n, so a draw is a pure
function of seed, replication, source and count.
"""

from __future__ import annotations

import hashlib
import struct

GOLDEN = 0x9E3779B97F4A7C15
MIXING_STEPS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
"""Each step shifts, xors and multiplies."""

_WORD = 2**64 - 1


def text_key(text: str) -> int:
    """Return the 64-bit key of a seed or of a source's name."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def mix(word: int) -> int:
    for shift, factor in MIXING_STEPS:
        word = (word ^ word >> shift) * factor & _WORD
    return word


def number(key: int, count: float) -> int:
    """Return the 64 bits at position `count` of a stream."""
    return mix((key + int(count) * GOLDEN) & _WORD)


def seed_key(seed: int) -> int:
    return text_key(str(seed))


def replication_key(seed: int, replication: int) -> int:
    return number(seed_key(seed), replication)


def draw(key: int, source_key: int, count: float) -> float:
    """Return a source's draw after `count` earlier ones in the replication with this key, on (0, 1)."""
    return _uniform(number(mix(key ^ source_key), count))


def redraw(uniform: float, count: float) -> float:
    """Return a draw from the stream whose key is an earlier draw."""
    return _uniform(number(int.from_bytes(struct.pack("<d", uniform), "little"), count))


def _uniform(word: int) -> float:
    # The half keeps a draw off 0 and 1, so its logarithm is finite.
    return ((word >> 12) + 0.5) * 2.0**-52
