"""Boolean functions as decision diagrams, by which the compiler proves things about masks."""

from __future__ import annotations

NEVER, ALWAYS = 0, 1

# Past this many steps for one operation, the result is treated as an unknown. That costs speed only.
_MOST_STEPS = 300


class _TooComplex(Exception):
    pass


class Logic:
    """A function is a number, and equal functions have the same number. The newest unknown is on top."""

    def __init__(self) -> None:
        self._nodes: list[tuple[int, int, int]] = [(-1, NEVER, NEVER), (-1, ALWAYS, ALWAYS)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._results: dict[tuple[int, int, int], int] = {}
        self._steps = 0

    def unknown(self) -> int:
        return self._node(len(self._nodes), ALWAYS, NEVER)

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        """Return `then if condition else otherwise`, from which all other operations follow."""
        self._steps = 0
        try:
            return self._choose(condition, then, otherwise)
        except _TooComplex:
            return self.unknown()

    def _choose(self, condition: int, then: int, otherwise: int) -> int:
        if condition == ALWAYS or then == otherwise:
            return then
        if condition == NEVER:
            return otherwise
        if (then, otherwise) == (ALWAYS, NEVER):
            return condition
        key = (condition, then, otherwise)
        if key not in self._results:
            self._steps += 1
            if self._steps > _MOST_STEPS:
                raise _TooComplex
            # Shannon's expansion: split all three functions on the topmost unknown.
            top = max(self._nodes[function][0] for function in key)
            sides = [self._nodes[each][1:] if self._nodes[each][0] == top else (each, each) for each in key]
            self._results[key] = self._node(top, *(self._choose(*side) for side in zip(*sides, strict=True)))
        return self._results[key]

    def _node(self, unknown: int, then: int, otherwise: int) -> int:
        if then == otherwise:
            return then
        key = (unknown, then, otherwise)
        if key not in self._numbers:
            self._numbers[key] = len(self._nodes)
            self._nodes.append(key)
        return self._numbers[key]
