"""64-bit integers in generated code, and the twin of `streams` on them."""

from __future__ import annotations

from petrisim.engine import streams
from petrisim.engine.compiler.code import Code
from petrisim.engine.compiler.values import bits

# A count is read from the bits of count + 2**52, which saves turning it into an integer. The bits of 2**52
# move every position in a stream by this much, so the key is moved back by as much.
_BIAS = bits(2.0**52) * streams.GOLDEN % 2**64


class Words:
    """A word is the name of a vector of integers."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._words, self._numbers = code.type("i64"), code.type("double")

    def constant(self, number: int) -> str:
        # LLVM reads a 64-bit literal as signed.
        return self._code.spread("i64", str(number - 2**64 * (number >= 2**63)))

    def of(self, numbers: str) -> str:
        return self._code.pure(f"bitcast {self._numbers} {numbers} to {self._words}")

    def as_number(self, word: str) -> str:
        return self._code.pure(f"bitcast {self._words} {word} to {self._numbers}")

    def apply(self, instruction: str, left: str, right: str | int) -> str:
        right = self.constant(right) if isinstance(right, int) else right
        return self._code.pure(f"{instruction} {self._words} {left}, {right}")

    def mix(self, word: str) -> str:
        for shift, factor in streams.MIXING_STEPS:
            word = self.apply("xor", word, self.apply("lshr", word, shift))
            word = word if factor == 1 else self.apply("mul", word, factor)
        return word

    def stream_number(self, key: str, count: str) -> str:
        return self.mix(self.apply("add", key, self.apply("mul", count, streams.GOLDEN)))

    def stream_key(self, replication_key: str, source_key: str | int) -> str:
        return self.biased(self.mix(self.apply("xor", replication_key, source_key)))

    def biased(self, key: str) -> str:
        return self.apply("sub", key, _BIAS)
