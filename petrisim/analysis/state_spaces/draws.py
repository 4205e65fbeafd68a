"""Random draws with finitely many outcomes, each of which can be followed with its probability."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from petrisim.analysis.state_spaces.markings import Markings
from petrisim.engine import nodes
from petrisim.engine.nodes import Node


class TooManyOutcomes(Exception):
    pass


class Draws:
    """The uniform numbers under some nodes.

    They are `finite` if each is only compared with a value, as by `bernoulli`, or scaled and rounded
    down, as by `integers` and `empirical`. It then matters only in which interval each falls.
    """

    def __init__(self, roots: Iterable[Node]) -> None:
        roots = list(roots)
        users: dict[Node, list[Node]] = defaultdict(list)
        everything = list(nodes.walk(*roots))
        for node in everything:
            for operand in node.operands if node.operation != "redraw" else ():
                users[operand].append(node)
        uniforms = [node for node in everything if _is_uniform(node) and users[node]]
        self._cuts: dict[Node, list[tuple[Node, bool]]] = {}
        self.finite = not any(map(_is_uniform, roots)) and not any(
            node.operation == "fold" and nodes.is_random(node) for node in everything
        )
        # Shallow draws come first, since the cuts of a deeper one may depend on their outcomes.
        for uniform in sorted(uniforms, key=lambda each: max(user.depth for user in users[each])):
            cuts = []
            for user in users[uniform]:
                other = user.operands[1 if user.operands[0] is uniform and len(user.operands) > 1 else 0]
                scales = user.operation == "multiply" and user not in roots
                scales = scales and all(each.operation == "floor" for each in users[user])
                undrawn = any(map(_is_uniform, nodes.walk(other, skipping=self._cuts)))
                self.finite &= (scales or user.operation in ("less", "at_most")) and not undrawn
                cuts.append((other, scales))
            self._cuts[uniform] = cuts

    def __bool__(self) -> bool:
        return bool(self._cuts)

    def outcomes(self, markings: Markings, most: int) -> tuple[Markings, np.ndarray, np.ndarray]:
        """Repeat each marking for each outcome. Also return which it came from, and the probability."""
        origins = np.arange(len(markings))
        chances = np.ones(len(markings))
        for uniform, cuts in self._cuts.items():
            if uniform in markings.leaves:
                continue
            ends = [np.zeros((len(markings), 1)), np.ones((len(markings), 1))]
            for other, scales in cuts:
                # A faulty argument is reported by the firing itself, if that gets as far as this draw.
                values, faulty = markings.evaluate(other)
                values = np.broadcast_to(np.where(faulty, 1, np.nan_to_num(values)), len(markings))[:, None]
                if scales and np.abs(values).max() > most / len(markings):
                    raise TooManyOutcomes
                size = np.maximum(np.abs(values), 1)
                ends.append(np.arange(1, size.max()) / size if scales else values)
            bounds = np.sort(np.hstack(ends).clip(0, 1), axis=1)
            widths = np.diff(bounds, axis=1)
            rows, intervals = np.nonzero(widths)
            if len(rows) > most:
                raise TooManyOutcomes
            # Any number in an interval gives the same outcome, so its middle stands for it.
            low = bounds[rows, intervals]
            width = widths[rows, intervals]
            markings = markings[rows].assuming({uniform: np.minimum(low + width / 2, 1 - 2.0**-53)})
            origins = origins[rows]
            chances = chances[rows] * width
        return markings, origins, chances


def _is_uniform(node: Node) -> bool:
    return node.operation in ("draw", "redraw")
