"""Translates GreatSPN's expressions: `#place`, `Min[a, b]`, `when c: a; ever b;`, `P{...}` and the rest."""

from __future__ import annotations

import functools
import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import lark
from lark import Token, Tree

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.formats.foreign import combined
from petrisim.formats.greatspn.colours import ColourClass, Colours, Domain
from petrisim.formats.xml_tree import Tag
from petrisim.net import expressions as syntax
from petrisim.net.expressions import (
    ONE,
    ZERO,
    Call,
    Comprehension,
    Conditional,
    Expression,
    Name,
    Number,
    Unary,
)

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
?comparison: sum (COMPARE sum)? | sum MEMBER NAME -> membership
?sum: product (SIGN product)*
?product: factor (TIMES factor)*
?factor: atom | SIGN factor -> signed
?atom: leaf | "(" start ")" | "#" NAME -> marking | NAME "[" start ("," start)* "]" -> call
     | leaf? OBSERVED -> observed | (NAME | THIS) STEP+ -> colour | THIS -> colour | CARD -> cardinality
leaf: NUMBER | NAME
COMPARE: /<=|>=|==|!=|<(?!->)|>/
SIGN: /\+|-(?!>)/
STEP.2: /(\+\+|--)(?=\s*([^\w(#.\s]|$)|\s+in\b)/
MEMBER.2: /!?in\b/
THIS: /@\w*(\[[0-9]{1,3}\])?/
CARD.2: /Card\s*\[([^\[\]]|\[[^\[\]]*\])*\]/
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


def is_function(name: str) -> bool:
    return name in (*_FUNCTIONS, "If", "Fract", "Mod", "CN", "Card")


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr")


@dataclass
class Vocabulary:
    """What each of the file's names is called in the net."""

    colours: Colours
    places: dict[str, str] = field(default_factory=dict)
    transitions: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, str] = field(default_factory=dict)
    reals: set[str] = field(default_factory=set)
    """The parameters that are not integers."""
    multisets: dict[str, str] = field(default_factory=dict)
    """The text of each constant that has colours."""
    domains: dict[str, Domain] = field(default_factory=dict)
    """Of those constants, and of the places."""

    def tokens(self, place: str, location: Location) -> Expression:
        """Return how many tokens a place holds, of all colours."""
        binders = self.colours.binders(self.domains[place], "k")
        marking = Name(self.places[place], tuple(Name(each.name) for each in binders), location=location)
        return Comprehension("sum", marking, binders, location=location) if binders else marking


class Translation:
    """One attribute's text. `subject` says whose it is, and `observe` what stands for a P{}, E{} or X{}.

    In the filter of a tuple, `this` holds the colours that `@` stands for.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        tag: Tag,
        subject: str,
        written: str,
        observe: Callable[[Expression, str], Expression] = lambda call, _: call,
        this: Sequence[tuple[Expression, ColourClass]] = (),
    ) -> None:
        self._this = this
        self._observe = observe
        self._vocabulary = vocabulary
        self._tag = tag
        self._subject = subject
        self._written = written

    def read(self, kind: str) -> Expression:
        return self._expression(self._parse(self._written), kind)

    def fault(self, cause: str) -> PetrisimError:
        shown = self._written if len(self._written) <= 80 else self._written[:77] + "..."
        return self._tag.fault(f"{self._subject}, {shown!r}: {cause}")

    def _parse(self, written: str) -> Tree:
        if len(written) > LONGEST_EXPRESSION:
            raise self.fault(f"the limit for an expression is {LONGEST_EXPRESSION:,} characters")
        try:
            return _parser().parse(written)
        except lark.UnexpectedInput as error:
            ended = getattr(getattr(error, "token", None), "type", "") == "$END"
            where = "its end" if ended else repr(written[error.pos_in_stream :][:20])
            raise self.fault(f"syntax error at {where}") from None

    def _expression(self, tree: Tree, kind: str) -> Expression:
        if kind == DENSITY:
            if tree.data != "call" or tree.children[0] not in _DENSITIES:
                raise self.fault(f"a general delay must be one of {'[...], '.join(_DENSITIES)}[...]")
            return self._apply(tree, _DENSITIES, REAL)
        if _is_condition(tree) != (kind == CONDITION):
            raise self.fault(f"{kind} is needed where it has {REAL if kind == CONDITION else CONDITION}")
        return self._condition(tree) if kind == CONDITION else self._number(tree, kind)

    def _condition(self, tree: Tree) -> Expression:
        if tree.data == "leaf":
            return ONE if tree.children[0] == "True" else ZERO
        if tree.data == "membership":
            return self._membership(tree)
        if tree.data == "comparison":
            left, operator, right = tree.children
            if colours := self._colour_pair(left, right):
                return combined(str(operator), *colours)
            kind = REAL if self._has_real(tree) else INTEGER
            return combined(str(operator), self._expression(left, kind), self._expression(right, kind))
        parts = [self._expression(child, CONDITION) for child in tree.children]
        if tree.data in ("inverse", "implication"):
            parts[0] = Unary("not", parts[0])
        return combined({"conjunction": "and", "equivalence": "=="}.get(tree.data, "or"), *parts)

    def _colour(
        self, tree: Tree, expected: ColourClass | None = None
    ) -> tuple[Expression, ColourClass] | None:
        """Return the colour that a term stands for, with its class, or None if it is no colour."""
        if tree.data not in ("leaf", "colour"):
            return None
        written, *steps = map(str, tree.children)
        if this := re.fullmatch(r"@(\w*)(?:\[([0-9]+)\])?", written):
            options = [each for each in self._this if this[1] in ("", each[1].written)]
            if int(this[2] or 0) >= len(options):
                raise self.fault(f"'{written}' is no colour of a tuple that is being filtered")
            term: tuple[Expression, ColourClass] | None = options[int(this[2] or 0)]
        elif written in self._vocabulary.parameters or (written.isdigit() and not expected):
            return None
        else:
            term = self._vocabulary.colours.term(written, expected)
        return term and (term[1].stepped(term[0], steps.count("++") - steps.count("--")), term[1])

    def _colour_pair(self, left: Tree, right: Tree) -> tuple[Expression, Expression] | None:
        if not (known := [term for term in (self._colour(left), self._colour(right)) if term]):
            return None
        # Two classes may have a colour of one name, so each side's class is tried.
        for _, own in known:
            first, second = self._colour(left, own), self._colour(right, own)
            if first and second and first[1] is second[1]:
                return first[0], second[0]
        raise self.fault("a colour can only be compared with another of its class")

    def _membership(self, tree: Tree) -> Expression:
        element, operator, name = tree.children
        term = self._colour(element)
        if term and name in ("All", term[1].written):
            return ONE if operator == "in" else ZERO
        for subclass in term[1].subclasses if term else ():
            if term and subclass.name == name:
                holds = subclass.holds(term[0])
                return holds if operator == "in" else Unary("not", holds)
        raise self.fault(f"'in' needs a colour, and a subclass of its class, which '{name}' is not")

    def _cardinality(self, written: str) -> Expression:
        """Return the size of a sum of coloured places."""
        places = [part.strip().removeprefix("#") for part in written[written.index("[") + 1 : -1].split("+")]
        if not all(place in self._vocabulary.places for place in places):
            raise self.fault("Card is read only of markings, as in Card[#P + #Q]")
        return combined("+", *(self._vocabulary.tokens(place, self._tag.location) for place in places))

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
                    raise self.fault("this number is too large")
                return Number(value, location=location)
            case "leaf":
                hint = f"; its marking is #{children[0]}" if children[0] in self._vocabulary.places else ""
                return self._name(str(children[0]), self._vocabulary.parameters, "constant or template", hint)
            case "marking":
                self._name(str(children[0]), self._vocabulary.places, "place")
                return self._vocabulary.tokens(str(children[0]), location)
            case "cardinality":
                return self._cardinality(str(children[0]))
            case "colour":
                raise self.fault("a colour stands where a number is needed; CN[x] is its number")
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
                    raise self.fault("P{}, E{} and X{} belong in a measure, and not inside each other")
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
            raise self.fault(f"'{written}' is no {kind}{hint or suggestion(written, known)}")
        return Name(known[written], location=self._tag.location)

    def _function(self, tree: Tree, kind: str) -> Expression:
        name, *arguments = tree.children
        if name == "If" and len(arguments) == 3:
            return self._number(Tree("cases", arguments), kind)
        if name == "CN":
            term = self._colour(arguments[0]) if len(arguments) == 1 else None
            if not (number := term and term[1].number(term[0])):
                raise self.fault("CN takes one colour, of a class that is numbered like c{1..N}")
            return number
        functions = _FUNCTIONS | {
            "Fract": (2, lambda top, bottom: self._quotient(top, bottom, kind)),
            "Mod": (2, self._remainder),
        }
        if name not in functions:
            known = ", ".join(sorted([*functions, "If"]))
            cause = "If takes 3 arguments" if name == "If" else f"unknown function {name}; there are {known}"
            raise self.fault(cause)
        return self._apply(tree, functions, REAL if name in _ROUNDINGS and kind == INTEGER else kind)

    def _apply(self, tree: Tree, functions: Mapping[str, tuple[int, Builder]], kind: str) -> Expression:
        name, *arguments = tree.children
        count, build = functions[str(name)]
        if len(arguments) != count:
            raise self.fault(f"{name} takes {count} argument{'s' if count > 1 else ''}")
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
            raise self.fault(f"written out, it has more than {LONGEST_EXPRESSION:,} parts, the limit")
        return expression

    def _observed(self, written: str) -> Expression:
        letter = written[0]
        inside = written[2:-1].strip()
        if letter == "P":
            return self._observe(_call("mean", self._expression(self._parse(inside), CONDITION)), written)
        if letter == "X":
            if "/" in inside:
                raise self.fault("a throughput cannot have a condition")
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
    logical = (
        "equivalence",
        "implication",
        "disjunction",
        "conjunction",
        "inverse",
        "comparison",
        "membership",
    )
    return tree.data in logical or (tree.data == "leaf" and tree.children[0] in ("True", "False"))


def _subtracts(*expressions: Expression) -> bool:
    return any(
        isinstance(part, Unary) or "-" in getattr(part, "operators", ()) or getattr(part, "value", 0) < 0
        for part in syntax.walk(*expressions)
    )
