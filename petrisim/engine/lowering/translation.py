"""Translates a written expression into nodes.

Nothing is skipped, not even a branch that a parameter rules out. So the streams and the conflict sets
depend on how the net is written, and not on which parameters are folded in.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from petrisim.engine import nodes
from petrisim.engine.callbacks import Callback
from petrisim.engine.evaluation import Evaluator, Faulted
from petrisim.engine.lowering import exchange, tables
from petrisim.engine.lowering.distributions import Distribution
from petrisim.engine.lowering.frames import Frame
from petrisim.engine.lowering.reductions import Term, reduce_terms
from petrisim.engine.model import Table
from petrisim.engine.nodes import Fault, Node
from petrisim.engine.ranges import ANYTHING, Range
from petrisim.errors import Location, PetrisimError
from petrisim.limits import MOST_TABLE_ENTRIES
from petrisim.net import elements
from petrisim.net import expressions as syntax
from petrisim.net.dependencies import mentioned, reachable
from petrisim.net.expressions import Call, Expression, Name
from petrisim.net.printing import text
from petrisim.net.vocabulary import DISTRIBUTIONS, OBSERVATIONS, TAILS, distribution_arguments

if TYPE_CHECKING:
    from petrisim.engine.lowering.scope import Scope

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": Node.equals,
    "!=": lambda left, right: ~left.equals(right),
}


_FOLDS = {"sum": ("add", 0.0), "min": ("min", math.inf), "max": ("max", -math.inf)}
# A longer sum over tables stays a loop, which compiles far faster than its terms in a row.
_LONGEST_UNROLLED = 48


class Translator:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._loops: dict[int, int] = {}
        self._over_places: dict[int, bool] = {}
        self._known_defines: dict[object, tuple[Node, set[int]]] = {}

    def value(self, expression: Expression, frame: Frame) -> Node:
        """Translate an expression whose value may still be NaN."""
        match expression:
            case syntax.Number(value):
                return nodes.constant(value)
            case Name():
                return self._name(expression, frame)
            case syntax.Unary("-", operand):
                return -self.value(operand, frame)
            case syntax.Unary("not", operand):
                return ~self.number(operand, frame)
            case syntax.Conditional(condition, then, otherwise):
                branches = self.value(then, frame), self.value(otherwise, frame)
                return nodes.where(self.number(condition, frame), *branches)
            case syntax.Chain():
                return self._chain(expression, frame)
            case syntax.Comprehension():
                return self._comprehension(expression, frame)
            case Call():
                return self._call(expression, frame)
            case syntax.PythonCall():
                return self._python(expression, frame)
        raise TypeError(expression)

    def number(self, expression: Expression, frame: Frame) -> Node:
        """Translate an expression where a NaN would otherwise vanish, as in a comparison."""
        value = self.value(expression, frame)
        if not value.range.nan:
            return value
        return nodes.checked(
            value, value.equals(value), Fault(f"{_quoted(expression)} is {{}}", expression.location)
        )

    def indices(self, reference: Name, shape: Sequence[int], subject: str, frame: Frame) -> list[Node]:
        if len(reference.indices) != len(shape):
            sizes = " by ".join(map(str, shape)) or "a single number"
            raise PetrisimError(
                f"{subject} is {sizes}, so it takes {len(shape)} in [ ], not {len(reference.indices)}"
                + tables.column_hint(self._scope.names.get(reference.name)),
                reference.location,
            )
        return [
            tables.checked_index(self.value(index, frame), size, subject, reference.location)
            for index, size in zip(reference.indices, shape, strict=True)
        ]

    def distribution(self, call: Call, frame: Frame) -> Distribution:
        arguments = {name: self.value(given, frame) for name, given in distribution_arguments(call).items()}
        return Distribution(call.function, arguments, call.location)

    def unnamed(self, expression: Expression, frame: Frame) -> tuple[Expression, Frame]:
        """Return what a name stands for, through any `let` and `define`, with the frame to read it in."""
        scope = self._scope
        while isinstance(expression, Name) and expression.name not in frame.binders:
            named = frame.lets.get(expression.name) or scope.names.get(expression.name)
            if not isinstance(named, elements.Let | elements.Define):
                break
            colours = self._arguments(named, expression, frame)
            if isinstance(named, elements.Let):
                frame = frame.drawing_for(f"let {named.name}", colours).bound(named.binders, colours)
            else:
                frame = replace(frame, binders={}, lets={}).inside(
                    frame.source.next_name(), named.binders, colours
                )
            expression = named.value
        return expression, frame

    def _name(self, reference: Name, frame: Frame) -> Node:
        name = reference.name
        scope = self._scope
        if name in frame.binders:
            return frame.binders[name]
        if frame.measure and (mean := frame.measure(reference, frame)):
            return mean
        match frame.lets.get(name) or scope.names.get(name):
            case elements.Let() as let:
                return self._let(let, reference, frame)
            case elements.Define() as define:
                return self._define(define, reference, frame)
            case elements.Parameter(value=value):
                if frame.horizon and name in scope.following_horizon and name not in scope.model.inputs:
                    return self.value(value, Frame(name, at_start=True, horizon=frame.horizon))
                return scope.parameter(name)
            case elements.Colour(members=members):
                return nodes.constant(members.index(name) + 1)
            case elements.Table():
                table = scope.table(name)
                indices = self.indices(reference, table.shape, f"table '{name}'", frame)
                return tables.lookup(table, tables.flat_position(indices, table.shape))
            case elements.Place() as place:
                return self._marking(place, reference, frame)
        if name != "horizon":
            return scope.time if name == "time" else scope.tick
        if math.isinf(scope.horizon()):
            raise PetrisimError("'horizon' is used here, but the net has none", reference.location)
        return frame.horizon or nodes.constant(scope.horizon())

    def _marking(self, declaration: elements.Place, reference: Name, frame: Frame) -> Node:
        places = self._scope.places(declaration.name)
        shape = self._scope.shape(declaration.binders)
        indices = self.indices(reference, shape, f"the colours of place '{declaration.name}'", frame)
        if faulty := next(filter(tables.always_faults, indices), None):
            return faulty
        position = tables.flat_position(indices, shape)
        if position.value is not None:
            places = [places[int(position.value)]]
            position = nodes.FALSE
        frame.reads.update(place.cell for place in places)
        return nodes.pick(position, [place.initial if frame.at_start else place.marking for place in places])

    def _arguments(self, formula: elements.Formula, reference: Name, frame: Frame) -> list[Node]:
        shape = self._scope.shape(formula.binders)
        return self.indices(reference, shape, f"the colours of '{formula.name}'", frame)

    def _let(self, let: elements.Let, reference: Name, frame: Frame) -> Node:
        colours = self._arguments(let, reference, frame)
        key = (let.name, frame.outlook, frame.count, *colours)
        # One node for all uses, so a random let is drawn once in a firing.
        if key not in frame.known_lets:
            inner = frame.drawing_for(f"let {let.name}", colours).bound(let.binders, colours)
            frame.known_lets[key] = _after(colours, self.value(let.value, inner))
        return frame.known_lets[key]

    def _define(self, define: elements.Define, reference: Name, frame: Frame) -> Node:
        colours = self._arguments(define, reference, frame)
        key = (define.name, frame.outlook, *colours)
        if key in self._known_defines:
            value, reads = self._known_defines[key]
        else:
            reads = set()
            random = define.name in self._scope.random_defines
            outer = replace(frame, binders={}, lets={}, reads=reads, observe=None, measure=None)
            inner = outer.inside(frame.source.next_name() if random else "", define.binders, colours)
            value = _after(colours, self.value(define.value, inner))
            # Each use of a random definition draws anew, so only the others are shared.
            if not random:
                self._known_defines[key] = value, reads
        frame.reads.update(reads)
        return value

    def _chain(self, chain: syntax.Chain, frame: Frame) -> Node:
        first = chain.operators[0]
        if first in ("and", "or"):
            operands = [self.number(operand, frame) for operand in chain.operands]
            return nodes.all_of(*operands) if first == "and" else nodes.any_of(*operands)
        if first in _COMPARISONS:
            sides = itertools.pairwise([self.number(operand, frame) for operand in chain.operands])
            return nodes.all_of(
                *(
                    self._compare(sign, *pair, frame, chain.location)
                    for sign, pair in zip(chain.operators, sides, strict=True)
                )
            )
        value, *rest = [self.value(operand, frame) for operand in chain.operands]
        if first in ("+", "-"):
            if chain.operators == ("-",):
                return value - rest[0]
            # One flat node keeps a long sum shallow. Adding -x rounds as subtracting x does.
            terms = (term if sign == "+" else -term for sign, term in zip(chain.operators, rest, strict=True))
            return nodes.apply("add", value, *terms)
        for sign, operand, written in zip(chain.operators, rest, chain.operands[1:], strict=True):
            value = self._product(sign, value, operand, written, frame)
        return value

    def _compare(self, sign: str, left: Node, right: Node, frame: Frame, location: Location) -> Node:
        return self._scope.crossings.compare(sign, left, right, frame, location) or _COMPARISONS[sign](
            left, right
        )

    def _product(self, sign: str, left: Node, right: Node, written: Expression, frame: Frame) -> Node:
        if sign == "*":
            return left * right
        if sign == "**":
            fault = Fault("division by zero: 0 to a negative power", written.location)
            safe = nodes.any_of(~left.equals(0), ~(right < 0))
            return nodes.apply("power", nodes.checked(left, safe, fault, ANYTHING), right)
        if frame.observe:
            # In a measure a quotient by 0 is undefined for that replication, and no fault.
            right = nodes.where(right.equals(0), math.nan, right)
        else:
            # Once checked, the divisor's range leaves out 0, so the quotient needs no check for NaN.
            smallest = 1.0 if right.range.whole else math.ulp(0.0)
            known = ANYTHING._replace(low=smallest) if right.range.low >= 0 else ANYTHING
            fault = Fault(f"division by zero: {_quoted(written)} is 0", written.location)
            right = nodes.checked(right, ~right.equals(0), fault, known)
        if sign == "%":
            return nodes.apply("modulo", left, right)
        return left / right if sign == "/" else nodes.apply("floor", left / right)

    def _comprehension(self, loop: syntax.Comprehension, frame: Frame) -> Node:
        keys = loop.body.items if isinstance(loop.body, syntax.TupleLiteral) else (loop.body,)
        translate = self.value if loop.function == "sum" else self.number
        # The name is taken either way, so later streams do not depend on how this loop is lowered.
        source = frame.source.next_name()
        grouped = self._runs_over_places(loop)
        if not grouped and (looped := self._as_loop(loop, frame)):
            return looped
        terms = []
        for colours in self._scope.colourings(loop.binders):
            inner = frame.inside(source, loop.binders, colours)
            values = tuple(translate(key, inner) for key in keys)
            terms.append(Term(self.number(loop.condition, inner) if loop.condition else nodes.TRUE, values))
        return reduce_terms(loop.function, terms, loop.location, grouped)

    @functools.cached_property
    def _defines(self) -> dict[str, list[str]]:
        """The names that each named expression mentions."""
        return {each.name: mentioned(each.value) for each in self._scope.model.net.all(elements.Define)}

    def _runs_over_places(self, loop: syntax.Comprehension) -> bool:
        """Whether its binders index a place, or a named expression that reads a coloured one."""
        if id(loop) not in self._over_places:
            own = {binder.name for binder in loop.binders}
            names = (part for part in syntax.walk(loop) if isinstance(part, syntax.Name))
            indexed = (each.name for each in names if not own.isdisjoint(mentioned(*each.indices)))
            found = map(self._scope.names.get, reachable(self._defines, indexed))
            self._over_places[id(loop)] = any(
                isinstance(each, elements.Place) and each.binders for each in found
            )
        return self._over_places[id(loop)]

    def _as_loop(self, loop: syntax.Comprehension, frame: Frame) -> Node | None:
        """Return a long sum, min or max over tables as a loop, which gives what its terms in a row would."""
        shape = self._scope.shape(loop.binders)
        fold = _FOLDS.get(loop.function)
        size = math.prod(shape)
        summed = loop.function == "sum"
        observes = any(isinstance(part, Call) and part.function in OBSERVATIONS for part in syntax.walk(loop))
        if not fold or observes or frame.measure or (loop.condition and not summed):
            return None
        if not _LONGEST_UNROLLED < size <= MOST_TABLE_ENTRIES:
            return None
        number = self._loops.setdefault(id(loop), len(self._loops))
        index = nodes.make("index", (), number, Range(0.0, size - 1.0, whole=True))
        inner = replace(frame, reads=set(), known_lets={}).inside(
            "", loop.binders, tables.colours_at(index, shape)
        )
        term = self.value(loop.body, inner) if summed else self.number(loop.body, inner)
        term = nodes.where(self.number(loop.condition, inner), term, 0) if loop.condition else term
        parts = list(nodes.walk(term))
        if any(
            part.operation in ("draw", "pick", "python", "part") or part in self._scope.model.thresholds
            for part in parts
        ):
            return None
        # What moves between events is followed term by term.
        crossings = self._scope.crossings
        if frame.watching and (
            crossings.reads_levels(term) or (crossings.moving(term) and not crossings.slotted)
        ):
            return None
        frame.reads.update(inner.reads)
        looped = nodes.fold(*fold, index, size, term)
        with contextlib.suppress(Faulted):
            # A loop over fixed tables is worked out now. If it faults, that is left for the run to meet.
            if not any(_differs(part) for part in parts if part is not index):
                return nodes.constant(Evaluator(0)(looped))
        return looped

    def _python(self, call: syntax.PythonCall, frame: Frame) -> Node:
        operands: list[Node] = []
        shapes: list[tuple[int, ...]] = []
        for name in call.arguments:
            place = self._scope.names.get(name.name)
            binders = place.binders if isinstance(place, elements.Place) else ()
            shapes.append(self._scope.shape(binders))
            for colours in self._scope.colourings(binders):
                operands.append(self.value(replace(name, indices=tuple(map(syntax.Number, colours))), frame))
        callback = Callback(call.function, tuple(shapes), call.location)
        if self._scope.functions:
            return self._scope.functions.translate(callback, operands)
        self._scope.model.calls_python = True
        return nodes.make("python", operands, callback, ANYTHING)

    def _call(self, call: Call, frame: Frame) -> Node:
        function, arguments = call.function, call.arguments
        if function in OBSERVATIONS or function in TAILS:
            assert frame.observe
            return frame.observe(call, frame)
        if function == "empirical":
            table = self._whole_table(distribution_arguments(call)["table"])
            if not table.size:
                raise PetrisimError("empirical needs a table with at least one entry", call.location)
            return tables.lookup(table, nodes.apply("floor", frame.source.uniform(frame.count) * table.size))
        if function in DISTRIBUTIONS:
            uniform = frame.source.uniform(frame.count)
            return self.distribution(call, frame).sample(uniform)
        if function == "interp":
            xs, ys = (self._whole_table(argument) for argument in arguments[1:])
            self._scope.check_rising(xs, call.location)
            return tables.interpolate(self.number(arguments[0], frame), xs, ys, call.location)
        if function == "traded":
            return exchange.traded(self._scope, call, frame)
        if function == "size":
            return self._size(call, frame)
        if function in ("min", "max", "clip"):
            first, *rest = [self.number(argument, frame) for argument in arguments]
            if function == "clip":
                return nodes.apply("min", nodes.apply("max", first, rest[0]), rest[1])
            return nodes.apply(function, first, *rest)
        first, *rest = [self.value(argument, frame) for argument in arguments]
        if function == "round" and rest:
            scale = nodes.apply("power", 10, rest[0])
            return nodes.apply("round", first * scale) / scale
        return nodes.apply(function, first)

    def _size(self, call: Call, frame: Frame) -> Node:
        sized = call.arguments[0]
        if isinstance(sized, Name) and isinstance(self._scope.names[sized.name], elements.Colour):
            shape: tuple[int, ...] = (self._scope.colour_size(sized.name),)
        elif isinstance(sized, Name) and self._scope.names[sized.name].binders:
            shape = self._scope.shape(self._scope.names[sized.name].binders)
        else:
            shape = self._whole_table(sized).shape
        dimension = self.value(call.arguments[1], frame) if call.arguments[1:] else nodes.TRUE
        dimension = tables.checked_index(
            dimension, len(shape), f"the dimensions of {_quoted(sized)}", call.location
        )
        return nodes.pick(dimension - 1, [nodes.constant(size) for size in shape])

    def _whole_table(self, argument: Expression) -> Table:
        if isinstance(argument, Name):
            return self._scope.table(argument.name)
        return self._scope.listed_table("in brackets", argument)


def _differs(node: Node) -> bool:
    return node.operation in ("cell", "index") or (node.operation == "lookup" and node.data.values is None)


def _after(colours: Sequence[Node], value: Node) -> Node:
    """Return `value`, with the checks on its indices made even if it does not use them."""
    risky = [colour for colour in colours if colour.can_fault]
    return nodes.where(nodes.all_of(*risky), value, value) if risky else value


def _quoted(expression: Expression) -> str:
    written = text(expression)
    return f"'{written if len(written) <= 60 else written[:57] + '...'}'"
