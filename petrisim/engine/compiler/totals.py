"""Cells that follow long sums and other reductions, so that the sparse kernel need not work them out anew."""

from __future__ import annotations

from collections.abc import Callable

from petrisim.engine import nodes
from petrisim.engine.model import Effects
from petrisim.engine.nodes import GROUP, LONGEST_ROW, Node
from petrisim.engine.ranges import ANY_NUMBER, TRUTH, Range


class Totals:
    """Each of the `updates` is a condition and its effects, which change nothing while it is false."""

    def __init__(self, new_cell: Callable[[Range], Node], unsteady: set[int]) -> None:
        self.new_cell = new_cell
        self.updates: list[tuple[Node, Effects]] = []
        self._unsteady = unsteady
        self._rewritten: dict[Node, Node] = {}

    def rewrite(self, node: Node) -> Node:
        """Replace each long sum of whole numbers, `any` and `all` by a total that follows its terms.

        Each group of another long reduction gets a cell that is worked out again when a term changes.
        """
        if node not in self._rewritten:
            operands = [self.rewrite(operand) for operand in node.operands]
            if self._is_long_count(node):
                terms = operands if node.operation == "add" else list(map(nodes.truth, operands))
                total = self._running_total(terms)
                from_total = {"add": total, "or": total > 0, "and": total >= len(terms)}
                self._rewritten[node] = from_total[node.operation]
            elif all(new is old for new, old in zip(operands, node.operands, strict=True)):
                self._rewritten[node] = node
            else:
                self._rewritten[node] = nodes.make(node.operation, operands, node.data, node.range)
            if self._is_group(node):
                self._rewritten[node] = self.kept(self._rewritten[node])
        return self._rewritten[node]

    def _is_group(self, node: Node) -> bool:
        long = node.operation in ("add", "min", "max") and GROUP <= len(node.operands) <= GROUP + 1
        return long and not node.range.nan and self.is_steady(node)

    def is_steady(self, node: Node) -> bool:
        """Whether it changes only when a cell is assigned, and may be worked out at any time."""
        plain = not node.can_fault and all(
            part.operation not in ("draw", "index") for part in nodes.walk(node)
        )
        return plain and self._unsteady.isdisjoint(nodes.cells_read(node))

    def kept(self, node: Node) -> Node:
        """Return a cell that follows a steady node."""
        last = self.new_cell(ANY_NUMBER)
        self.updates.append((~node.equals(last), {last.data: node}))
        return last

    def _is_long_count(self, node: Node) -> bool:
        if len(node.operands) <= LONGEST_ROW:
            return False
        logical = node.operation in ("and", "or") and node.range.within(TRUTH) == node.range
        # Only whole numbers can be added and taken away again with no rounding.
        exact = node.operation == "add" and node.range.whole and node.range.finite
        return (logical or exact) and self.is_steady(node)

    def _running_total(self, terms: list[Node]) -> Node:
        whole = Range(-1e200, 1e200, whole=True)
        total = self.new_cell(whole)
        for term in terms:
            last = self.new_cell(whole)
            self.updates.append((~term.equals(last), {last.data: term, total.data: total + (term - last)}))
        return total
