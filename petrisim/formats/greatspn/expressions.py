"""Translates GreatSPN's expressions: `#place`, `Min[a, b]`, `when c: a; ever b;`, `P{...}` and the rest."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import lark
from lark import Token, Tree

from petrisim.errors import PetrisimError, suggestion
from petrisim.formats.foreign import combined
from petrisim.formats.xml_tree import Tag
from petrisim.net import expressions as syntax
from petrisim.net.expressions import ONE, ZERO, Call, Conditional, Expression, Name, Number, Unary

LONGEST_EXPRESSION = 20_000
"""In characters, and in parts once translated."""
INTEGER = "an integer"
REAL = "a number"
CONDITION = "a condition"
DENSITY = "a density"
MEASURE = "a measure"

_GRAMMAR = r"""
?start: equivalence | ("when" equivalence ":" sum ";")+ "ever" sum ";"? -> cases
?equivalence: implication | equivalence "<->" implication
?implication: disjunction | implication "->" disjunction
?disjunction: conjunction ("||" conjunction)*
?conjunction: negation ("&&" negation)*
?negation: comparison | "!" negation -> inverse
?comparison: sum (COMPARE sum)?
?sum: product (SIGN product)*
?product: factor (TIMES factor)*
?factor: atom | SIGN factor -> signed
?atom: leaf | "(" start ")" | "#" NAME -> marking | NAME "[" start ("," start)* "]" -> call
     | leaf? OBSERVED -> observed
leaf: NUMBER | NAME
COMPARE: /<=|>=|==|!=|<(?!->)|>/
SIGN: /\+|-(?!>)/
TIMES: "*" | "/"
OBSERVED.2: /[PEX]\{[^{}]*\}/
NAME: /[^\W\d]\w*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
%ignore /\s+/
"""

_HALF = Number(0.5)
Builder = Callable[..., Expression]


def _call(function: str, *arguments: Expression, **keywords: Expression) -> Expression:
    return Call(function, arguments, tuple(keywords.items()))


_FUNCTIONS: dict[str, tuple[int, Builder]] = {
    **{
        name: (1, functools.partial(_call, name.lower()))
        for name in ("Abs", "Ceil", "Floor", "Sin", "Cos", "Exp", "Log", "Sqrt")
    },
    "Round": (1, lambda x: _call("floor", combined("+", x, _HALF))),
    "Tan": (1, lambda x: combined("/", _call("sin", x), _call("cos", x))),
    "Min": (2, functools.partial(_call, "min")),
    "Max": (2, functools.partial(_call, "max")),
    "Pow": (2, functools.partial(combined, "**")),
}
_ROUNDINGS = ("Ceil", "Floor", "Round")
_DENSITIES: dict[str, tuple[int, Builder]] = {
    "I": (1, lambda time: time),
    "Uniform": (2, functools.partial(_call, "uniform")),
    "Triangular": (
        2,
        lambda a, b: _call("triangular", low=a, mode=combined("*", combined("+", a, b), _HALF), high=b),
    ),
    "Erlang": (2, lambda rate, phases: _call("gamma", shape=phases, scale=combined("/", ONE, rate))),
    "TruncatedExp": (2, lambda rate, end: _call("min", _call("exponential", rate=rate), end)),
    "Pareto": (2, lambda least, shape: combined("*", least, _call("exp", _call("exponential", rate=shape)))),
}


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr")


@dataclass
class Vocabulary:
    """What each of the file's names is called in the net."""

    places: dict[str, str] = field(default_factory=dict)
    transitions: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, str] = field(default_factory=dict)
    reals: set[str] = field(default_factory=set)
    """The parameters that are not integers."""


class Translation:
    """One attribute's text. `subject` says whose it is, and `observe` what stands for a P{}, E{} or X{}."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        tag: Tag,
        subject: str,
        written: str,
        observe: Callable[[Expression, str], Expression] = lambda call, _: call,
    ) -> None:
        self._observe = observe
        self._vocabulary = vocabulary
        self._tag = tag
        self._subject = subject
        self._written = written

    def read(self, kind: str) -> Expression:
        return self._expression(self._parse(self._written), kind)

    def _fault(self, cause: str) -> PetrisimError:
        shown = self._written if len(self._written) <= 80 else self._written[:77] + "..."
        return self._tag.fault(f"{self._subject}, {shown!r}: {cause}")

    def _parse(self, written: str) -> Tree:
        if len(written) > LONGEST_EXPRESSION:
            raise self._fault(f"the limit for an expression is {LONGEST_EXPRESSION:,} characters")
        try:
            return _parser().parse(written)
        except lark.UnexpectedInput as error:
            ended = getattr(getattr(error, "token", None), "type", "") == "$END"
            where = "its end" if ended else repr(written[error.pos_in_stream :][:20])
            raise self._fault(f"syntax error at {where}") from None

    def _expression(self, tree: Tree, kind: str) -> Expression:
        if kind == DENSITY:
            if tree.data != "call" or tree.children[0] not in _DENSITIES:
                raise self._fault(f"a general delay must be one of {'[...], '.join(_DENSITIES)}[...]")
            return self._apply(tree, _DENSITIES, REAL)
        if _is_condition(tree) != (kind == CONDITION):
            raise self._fault(f"{kind} is needed where it has {REAL if kind == CONDITION else CONDITION}")
        return self._condition(tree) if kind == CONDITION else self._number(tree, kind)

    def _condition(self, tree: Tree) -> Expression:
        if tree.data == "leaf":
            return ONE if tree.children[0] == "True" else ZERO
        if tree.data == "comparison":
            left, operator, right = tree.children
            kind = REAL if self._has_real(tree) else INTEGER
            return combined(str(operator), self._expression(left, kind), self._expression(right, kind))
        parts = [self._expression(child, CONDITION) for child in tree.children]
        if tree.data in ("inverse", "implication"):
            parts[0] = Unary("not", parts[0])
        return combined({"conjunction": "and", "equivalence": "=="}.get(tree.data, "or"), *parts)

    def _has_real(self, tree: Tree | Token) -> bool:
        """Whether a comparison is of real numbers, so that its divisions keep their fractions."""
        if isinstance(tree, Token):
            return not tree.isdigit() if tree.type == "NUMBER" else tree in self._vocabulary.reals
        if tree.data == "call" and tree.children[0] in _ROUNDINGS:
            return False
        real = tree.data == "call" and tree.children[0] in ("Sin", "Cos", "Tan", "Exp", "Log", "Sqrt")
        return real or any(map(self._has_real, tree.children))

    def _number(self, tree: Tree, kind: str) -> Expression:
        children = tree.children
        location = self._tag.location
        match tree.data:
            case "leaf" if getattr(children[0], "type", "") == "NUMBER":
                if math.isinf(value := float(str(children[0]))):
                    raise self._fault("this number is too large")
                return Number(value, location=location)
            case "leaf":
                hint = f"; its marking is #{children[0]}" if children[0] in self._vocabulary.places else ""
                return self._name(str(children[0]), self._vocabulary.parameters, "constant or template", hint)
            case "marking":
                return self._name(str(children[0]), self._vocabulary.places, "place")
            case "signed":
                operand = self._expression(children[1], kind)
                return syntax.negated(operand, location) if children[0] == "-" else operand
            case "cases":
                result = self._expression(children[-1], kind)
                for condition, then in reversed(list(zip(children[:-1:2], children[1::2], strict=True))):
                    result = Conditional(
                        self._expression(condition, CONDITION), self._expression(then, kind), result
                    )
                return result
            case "observed":
                if kind != MEASURE:
                    raise self._fault("P{}, E{} and X{} belong in a measure, and not inside each other")
                factors = [self._expression(leaf, REAL) for leaf in children[:-1]]
                return combined("*", *factors, self._observed(str(children[-1])))
            case "call":
                return self._function(tree, kind)
        result = self._expression(children[0], kind)
        for operator, child in zip(children[1::2], children[2::2], strict=True):
            operand = self._expression(child, kind)
            if operator == "/":
                result = self._quotient(result, operand, kind)
            else:
                result = syntax.chained((str(operator),), (result, operand), location)
        return result

    def _name(self, written: str, known: Mapping[str, str], kind: str, hint: str = "") -> Name:
        if written not in known:
            raise self._fault(f"'{written}' is no {kind}{hint or suggestion(written, known)}")
        return Name(known[written], location=self._tag.location)

    def _function(self, tree: Tree, kind: str) -> Expression:
        name, *arguments = tree.children
        if name == "If" and len(arguments) == 3:
            return self._number(Tree("cases", arguments), kind)
        functions = _FUNCTIONS | {
            "Fract": (2, lambda top, bottom: self._quotient(top, bottom, kind)),
            "Mod": (2, self._remainder),
        }
        if name not in functions:
            known = ", ".join(sorted([*functions, "If"]))
            cause = "If takes 3 arguments" if name == "If" else f"unknown function {name}; there are {known}"
            raise self._fault(cause)
        return self._apply(tree, functions, REAL if name in _ROUNDINGS and kind == INTEGER else kind)

    def _apply(self, tree: Tree, functions: Mapping[str, tuple[int, Builder]], kind: str) -> Expression:
        name, *arguments = tree.children
        count, build = functions[str(name)]
        if len(arguments) != count:
            raise self._fault(f"{name} takes {count} argument{'s' if count > 1 else ''}")
        return self._bounded(build(*(self._expression(argument, kind) for argument in arguments)))

    def _quotient(self, top: Expression, bottom: Expression, kind: str) -> Expression:
        """GreatSPN rounds a quotient of integers towards zero, and `//` rounds down."""
        if kind != INTEGER:
            return combined("/", top, bottom)
        if not _subtracts(top, bottom):
            return combined("//", top, bottom)
        exact = combined("/", top, bottom)
        return self._bounded(
            Conditional(combined("<", exact, ZERO), _call("ceil", exact), _call("floor", exact))
        )

    def _remainder(self, top: Expression, bottom: Expression) -> Expression:
        if not _subtracts(top, bottom):
            return combined("%", top, bottom)
        return combined("-", top, combined("*", bottom, self._quotient(top, bottom, INTEGER)))

    def _bounded(self, expression: Expression) -> Expression:
        if next(itertools.islice(syntax.walk(expression), LONGEST_EXPRESSION, None), None):
            raise self._fault(f"written out, it has more than {LONGEST_EXPRESSION:,} parts, the limit")
        return expression

    def _observed(self, written: str) -> Expression:
        letter = written[0]
        inside = written[2:-1].strip()
        if letter == "P":
            return self._observe(_call("mean", self._expression(self._parse(inside), CONDITION)), written)
        if letter == "X":
            if "/" in inside:
                raise self._fault("a throughput cannot have a condition")
            transition = self._name(inside, self._vocabulary.transitions, "transition")
            return self._observe(_call("count", transition), written)
        # In E{value / condition} the slash may also be a division, so try each, from the right.
        for cut in reversed([position for position, letter in enumerate(inside) if letter == "/"][-20:]):
            try:
                value = self._expression(self._parse(inside[:cut]), INTEGER)
                given = self._expression(self._parse(inside[cut + 1 :]), CONDITION)
            except PetrisimError:
                continue
            top = inside[:cut].strip()
            condition = inside[cut + 1 :].strip()
            total = self._observe(
                _call("mean", Conditional(given, value, ZERO)), f"E{{If[{condition}, {top}, 0]}}"
            )
            return combined("/", total, self._observe(_call("mean", given), f"P{{{condition}}}"))
        tree = self._parse(inside)
        value = self._expression(tree, REAL if self._has_real(tree) else INTEGER)
        return self._observe(_call("mean", value), written)


def _is_condition(tree: Tree) -> bool:
    logical = ("equivalence", "implication", "disjunction", "conjunction", "inverse", "comparison")
    return tree.data in logical or (tree.data == "leaf" and tree.children[0] in ("True", "False"))


def _subtracts(*expressions: Expression) -> bool:
    return any(
        isinstance(part, Unary) or "-" in getattr(part, "operators", ()) or getattr(part, "value", 0) < 0
        for part in syntax.walk(*expressions)
    )
