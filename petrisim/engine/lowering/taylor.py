"""Taylor series of expressions, as nodes: how a value goes on from now, while time passes.

The terms of each operation follow from those of its operands (Jorba and Zou, "A software package for the
numerical integration of ODEs by means of high-order Taylor methods", 2005). Where an expression has a
corner or a jump, its series follows the present branch, and a `Band` says how far that branch reaches.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from petrisim.engine import nodes
from petrisim.engine.arithmetic import OPERATIONS
from petrisim.engine.lowering.crossings import OPAQUE, Consulted, Crossings, Threshold
from petrisim.engine.nodes import FALSE, NEVER, TRUE, Node, Operand, all_of, any_of, apply, total, where
from petrisim.engine.ranges import ANYTHING

SMALLEST_SCALE = 1e-6
"""Errors are relative to a value's size, or to this if it is smaller."""
HAIR = 1e-12
"""A step ends so far beyond a corner, relative to the values there, that rounding cannot hide the corner."""

_LARGEST_PRODUCT = 64
"""Whole powers up to this are products, which have no trouble at 0."""
# A pulse such as exp(-(time - 50) ** 2) looks flat from afar, so a step may raise an exponent only so much.
_NEGLIGIBLE_EXPONENT = -30.0
_EXPONENT_RISE = 10.0
_SIGNIFICANT_MARGINS = 100.0


class Series:
    """A value as a polynomial in the time from now. `series[k]` is the coefficient of the power k.

    `degree` is infinite unless the value truly is a polynomial. `later` gives the value itself, and not the
    polynomial's, some time from now. `size` is that of its parts, by which it is rounded.
    """

    def __init__(
        self,
        degree: float,
        term: Callable[[int], Node],
        later: Callable[[Node], Node],
        size: Callable[[], Node] | None = None,
    ) -> None:
        self.degree = degree
        self._term = functools.cache(term)
        self.later = functools.cache(later)
        self.size = functools.cache(size or (lambda: apply("abs", self[0])))

    def __getitem__(self, power: int) -> Node:
        return self._term(power) if power <= self.degree else FALSE

    def terms(self, order: int) -> list[Node]:
        return [self[power] for power in range(int(min(self.degree, order)) + 1)]


@dataclass(frozen=True)
class Band:
    """A step ends where the series leaves this range. If `precise`, its error limits the step too."""

    series: Series
    low: Node = -NEVER
    high: Node = NEVER
    precise: bool = True

    def only_if(self, condition: Node) -> Band:
        low, high = where(condition, self.low, -NEVER), where(condition, self.high, NEVER)
        return Band(self.series, low, high, self.precise)


def horner(terms: Sequence[Node], at: Node) -> Node:
    return functools.reduce(lambda value, term: value * at + term, reversed(terms))


def derivative(terms: Sequence[Node]) -> list[Node]:
    return [power * term for power, term in enumerate(terms)][1:] or [FALSE]


def polynomial(terms: Sequence[Node]) -> Series:
    return Series(len(terms) - 1, terms.__getitem__, functools.partial(horner, terms))


def shifted(terms: Sequence[Node], by: Node) -> list[Node]:
    """Return the terms of the same polynomial about a later time."""
    terms = list(terms)
    for start in range(len(terms) - 1):
        for power in reversed(range(start, len(terms) - 1)):
            terms[power] = terms[power] + by * terms[power + 1]
    return terms


def heading(terms: Sequence[Node], step: Node, margin: Node) -> Node:
    """Return 1, -1 or 0: the way in which a polynomial sets out, if it gets well past a margin in a step."""
    reaches = [step]
    for _ in terms[2:]:
        reaches.append(reaches[-1] * step)
    direction = FALSE
    for term, reach in reversed(list(zip(terms[1:], reaches, strict=False))):
        significant = apply("abs", term) * reach > _SIGNIFICANT_MARGINS * margin
        direction = where(significant, where(term < 0, -1, 1), direction)
    return direction


def threshold_band(series: Series, value: Node, margin: Node, direction: Node) -> Band:
    """Return the range in which a gauge may move before a comparison with this value changes."""
    now = series[0]
    near = apply("abs", now - value) <= margin
    # One that sets out from the threshold must not come back, and one that rests on it must not leave.
    resting = direction.equals(0)
    low = where(resting, value - 1.01 * margin, where(direction > 0, now - margin / 4, -NEVER))
    high = where(resting, value + 1.01 * margin, where(direction < 0, now + margin / 4, NEVER))
    above = now > value
    return Band(
        series, where(near, low, where(above, value, -NEVER)), where(near, high, where(above, NEVER, value))
    )


class Unchecked(nodes.Rewriter):
    """Takes the checks out of a value. Where a check would fail, a number that counts things is NaN."""

    def __init__(self, replacement: Callable[[Node], Node | None] = lambda node: None) -> None:
        super().__init__(replacement)

    def _rebuilt(self, node: Node) -> Node:
        operands = tuple(map(self, node.operands))
        return node if operands == node.operands and node.operation != "check" else rebuilt(node, operands)


def rebuilt(node: Node, operands: Sequence[Node]) -> Node:
    """Return the same operation on other operands, with no check and no trust in one."""
    if node.operation in OPERATIONS:
        return apply(node.operation, *operands)
    first = operands[0]
    match node.operation:
        case "check":
            return where(operands[1], first, math.nan) if node.range.whole else first
        case "if":
            return where(*operands)
        case "and" | "or":
            return (all_of if node.operation == "and" else any_of)(*operands)
        case "lookup" | "pick":
            last = node.data.size - 1 if node.operation == "lookup" else len(operands) - 2
            if node.operation == "pick":
                found = nodes.make("pick", operands, None, ANYTHING)
            else:
                found = nodes.make("lookup", operands, node.data, node.range)
            return where(all_of(first >= 0, first <= last), found, math.nan)
    return nodes.make(node.operation, operands, node.data, ANYTHING)


class Expansion:
    """Gives the series of any value, from those of the `leaves` that move.

    Thresholds are steady, because events follow them. With `steps`, no event does: each is then judged just
    after now, where `steps` is a time in which to see where its gauge is heading.
    """

    def __init__(
        self, crossings: Crossings, leaves: Mapping[Node, Series], order: int, steps: Node | None = None
    ) -> None:
        self._crossings = crossings
        self._order = order
        self._steps = steps
        self._series = dict(leaves)
        self._moves = dict.fromkeys(leaves, True)
        self._unchecked = Unchecked()
        self._corners: dict[Node, list[Band]] = {}
        self._node = FALSE

    def __call__(self, node: Node) -> Series:
        if node not in self._series:
            self._series[node] = self._expanded(node) if self.moves(node) else steady(self._unchecked(node))
        return self._series[node]

    def moves(self, node: Node) -> bool:
        if node not in self._moves:
            if node in self._crossings.thresholds:
                self._moves[node] = self._steps is not None
            else:
                self._moves[node] = any(map(self.moves, node.operands))
        return self._moves[node]

    def bands(self, *roots: Node) -> list[Band]:
        """Return the bands within which the series of these values hold."""
        for root in roots:
            self(root)
        found = Consulted(self._crossings, set(self._corners))(*roots)
        return [band.only_if(self(on)[0]) for node, on in found.items() for band in self._corners[node]]

    def _corner(self, *bands: Band) -> None:
        self._corners.setdefault(self._node, []).extend(band for band in bands if band.series.degree)

    def _expanded(self, node: Node) -> Series:
        threshold = self._crossings.thresholds.get(node)
        operands = [*map(self, (threshold.gauge.value, threshold.value) if threshold else node.operands)]
        margin = self(threshold.margin)[0] if threshold else FALSE
        self._node = node
        if threshold:
            return self._threshold(threshold, operands[0], operands[1][0], margin)
        if node.operation in OPAQUE or not any(each.degree for each in operands):
            return steady(rebuilt(node, [each[0] for each in operands]))
        first, *rest = operands
        match node.operation:
            case "check":
                return first
            case "add":
                return _sum(operands)
            case "subtract":
                return _difference(first, rest[0])
            case "negate":
                return _negated(first)
            case "multiply":
                return _product(first, rest[0])
            case "divide":
                return _quotient(first, rest[0])
            case "exp":
                return self._exp(first)
            case "log":
                return _log(first)
            case "sin" | "cos":
                return _waves(first)[node.operation]
            case "sqrt":
                return self._power(first, steady(nodes.constant(0.5)))
            case "power":
                return self._power(first, rest[0])
            case "pick":
                return _picked(node, first[0], rest)
        return self._branching(node.operation, operands)

    def _branching(self, operation: str, operands: list[Series]) -> Series:
        first, *rest = operands
        zero = steady(FALSE)
        match operation:
            case "less" | "at_most" | "equal":
                return steady(self._compared(operation, first, rest[0]))
            case "not":
                return steady(~self._truth(first))
            case "if":
                return _chosen(self._truth(first), *rest)
            case "and":
                return _paired(lambda x, y: _chosen(self._truth(x), y, x), operands)
            case "or":
                return _paired(lambda x, y: _chosen(self._truth(x), x, y), operands)
            case "abs":
                return _chosen(self._compared("less", first, zero), _negated(first), first)
            case "min":
                return _paired(lambda x, y: _chosen(self._compared("less", y, x), y, x), operands)
            case "max":
                return _paired(lambda x, y: _chosen(self._compared("less", x, y), y, x), operands)
            case "floor" | "ceil" | "round":
                return self._whole(operation, first)
        assert operation == "modulo", operation
        divisor = rest[0]
        remainder = apply("modulo", first[0], divisor[0])
        times = apply("round", (first[0] - remainder) / divisor[0])
        self._between(_quotient(first, divisor), times, times + 1)
        moving = _difference(first, _product(steady(times), divisor))
        return Series(moving.degree, lambda k: moving[k] if k else remainder, moving.later, moving.size)

    def _truth(self, value: Series) -> Node:
        return ~self._compared("equal", value, steady(FALSE)) if value.degree else value[0]

    def _compared(self, operation: str, left: Series, right: Series) -> Node:
        gap = _difference(left, right)
        holds = apply(operation, left[0], right[0])
        if operation == "equal":
            self._between(gap, where(gap[0] < 0, -NEVER, 0), where(gap[0] > 0, NEVER, 0))
        else:
            self._between(gap, where(holds, -NEVER, 0), where(holds, 0, NEVER))
        return holds

    def _whole(self, operation: str, value: Series) -> Series:
        whole = apply(operation, value[0])
        low = whole - {"floor": 0.0, "ceil": 1.0, "round": 0.5}[operation]
        self._between(value, low, low + 1)
        return steady(whole)

    def _between(self, series: Series, low: Node, high: Node) -> None:
        hair = HAIR * apply("max", series.size(), SMALLEST_SCALE)
        # A straight line can end a step on the corner itself, so that `floor(time)` jumps on the hour.
        exact = nodes.constant(series.degree == 1)
        low = where(all_of(exact, series[0] - low > hair), low, low - hair)
        high = where(all_of(exact, high - series[0] > hair), high, high + hair)
        self._corner(Band(series, low, high))

    def _threshold(self, threshold: Threshold, gauge: Series, value: Node, margin: Node) -> Series:
        assert self._steps
        direction = heading(gauge.terms(self._order), self._steps, margin)
        self._corner(threshold_band(gauge, value, margin, direction))
        near = apply("abs", gauge[0] - value) <= margin
        return steady(where(near, threshold.holds_on(direction), gauge[0] > value))

    def _exp(self, exponent: Series) -> Series:
        highest = apply("max", exponent[0], _NEGLIGIBLE_EXPONENT) + _EXPONENT_RISE
        self._corner(Band(exponent, high=highest, precise=False))

        def term(k: int) -> Node:
            return _chain(exponent, result, k) if k else apply("exp", exponent[0])

        result = Series(math.inf, term, lambda at: apply("exp", exponent.later(at)))
        return result

    def _power(self, base: Series, exponent: Series) -> Series:
        if exponent.degree:
            return self._exp(_product(exponent, _log(base)))
        power = exponent[0]
        if power.value is not None and power.range.whole and abs(power.value) <= _LARGEST_PRODUCT:
            product = _whole_power(base, int(abs(power.value)))
            return product if power.value >= 0 else _quotient(steady(TRUE), product)
        # A root has no series at 0. So close to it the value is held, until the base has moved away.
        singular = apply("abs", base[0]) <= HAIR
        start = apply("power", base[0], power)
        inverse = where(singular, 0, 1 / base[0])

        def term(k: int) -> Node:
            if not k:
                return start
            parts = [(power * j - (k - j)) * base[j] * result[k - j] for j in _powers(1, k, base)]
            return total(parts) * (inverse * (1 / k))

        result = Series(
            math.inf, term, lambda at: where(singular, start, apply("power", base.later(at), power))
        )
        self._corner(Band(base, nodes.constant(-2 * HAIR), nodes.constant(2 * HAIR)).only_if(singular))
        # The series of a root runs on through 0, as when a tank drains dry. The root itself does not.
        self._corner(Band(result, low=FALSE, precise=False).only_if(~any_of(singular, nodes.is_whole(power))))
        return result


def steady(value: Node) -> Series:
    return polynomial([value])


def _paired(combine: Callable[[Series, Series], Series], parts: Sequence[Series]) -> Series:
    """Combine parts in a tree, which keeps the nodes shallow over many colours."""
    middle = len(parts) // 2
    return combine(_paired(combine, parts[:middle]), _paired(combine, parts[middle:])) if middle else parts[0]


def _powers(first: int, last: int, series: Series) -> range:
    return range(first, int(min(last, series.degree)) + 1)


def _sum(parts: Sequence[Series]) -> Series:
    return Series(
        max(part.degree for part in parts),
        lambda k: total([part[k] for part in parts]),
        lambda at: total([part.later(at) for part in parts]),
        lambda: total([part.size() for part in parts]),
    )


def _difference(left: Series, right: Series) -> Series:
    return Series(
        max(left.degree, right.degree),
        lambda k: left[k] - right[k],
        lambda at: left.later(at) - right.later(at),
        lambda: left.size() + right.size(),
    )


def _negated(value: Series) -> Series:
    return Series(value.degree, lambda k: -value[k], lambda at: -value.later(at), value.size)


def _product(left: Series, right: Series) -> Series:
    return Series(
        left.degree + right.degree,
        lambda k: total([left[j] * right[k - j] for j in _powers(0, k, left) if k - j <= right.degree]),
        lambda at: left.later(at) * right.later(at),
        lambda: left.size() * right.size(),
    )


def _quotient(above: Series, below: Series) -> Series:
    def term(k: int) -> Node:
        if not k:
            return above[0] / below[0]
        return (above[k] - total([below[j] * result[k - j] for j in _powers(1, k, below)])) * (1 / below[0])

    result = Series(
        math.inf if below.degree else above.degree,
        term,
        lambda at: above.later(at) / below.later(at),
        lambda: above.size() * apply("abs", 1 / below[0]),
    )
    return result


def _whole_power(base: Series, exponent: int) -> Series:
    if exponent < 2:
        return base if exponent else steady(TRUE)
    half = _whole_power(base, exponent // 2)
    return _product(_product(half, half), base) if exponent % 2 else _product(half, half)


def _chain(inner: Series, slope: Series, k: int) -> Node:
    """Return term k of f(inner), where `slope` is f'(inner): the chain rule."""
    return total([j * inner[j] * slope[k - j] for j in _powers(1, k, inner)]) * (1 / k)


def _log(value: Series) -> Series:
    slope = _quotient(steady(TRUE), value)
    return Series(
        math.inf,
        lambda k: _chain(value, slope, k) if k else apply("log", value[0]),
        lambda at: apply("log", value.later(at)),
        lambda: apply("abs", apply("log", value[0])) + 1,
    )


def _waves(angle: Series) -> dict[str, Series]:
    def wave(name: str, other: str, sign: Operand) -> Series:
        return Series(
            math.inf,
            lambda k: sign * _chain(angle, waves[other], k) if k else apply(name, angle[0]),
            lambda at: apply(name, angle.later(at)),
            lambda: TRUE,
        )

    waves = {"sin": wave("sin", "cos", 1), "cos": wave("cos", "sin", -1)}
    return waves


def _chosen(condition: Node, then: Series, otherwise: Series) -> Series:
    return Series(
        max(then.degree, otherwise.degree),
        lambda k: where(condition, then[k], otherwise[k]),
        lambda at: where(condition, then.later(at), otherwise.later(at)),
        lambda: where(condition, then.size(), otherwise.size()),
    )


def _picked(node: Node, position: Node, options: Sequence[Series]) -> Series:
    return Series(
        max(option.degree for option in options),
        lambda k: rebuilt(node, [position, *(option[k] for option in options)]),
        lambda at: rebuilt(node, [position, *(option.later(at) for option in options)]),
    )
