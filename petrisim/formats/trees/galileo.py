"""Reads a dynamic fault tree in the Galileo format, as Storm and DFTCalc write it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PathLike, read_source
from petrisim.formats.foreign import Names, combined, listed, notify, unset_parameter
from petrisim.formats.pn_parser import parse_expression
from petrisim.formats.trees.nets import tree_net
from petrisim.formats.trees.tree import DEPENDENCIES, Event, FaultTree, Gate, Node
from petrisim.net.elements import Element, NetDefinition
from petrisim.net.expressions import ONE, ZERO, Call, Expression, Name, Number, walk
from petrisim.net.printing import text
from petrisim.net.vocabulary import name_fault

_TOKENS = re.compile(
    r"""(?P<skipped>\s+|//[^\n]*|\#[^\n]*|/\*.*?\*/)
      | (?P<end>;)
      | "(?P<quoted>[^"\n]*)"(?!\s*=)
      | (?P<key>\w+)[ \t]*=[ \t]*(?P<value>"[^"\n]*"|(?:(?!//|/\*)[^\s;"])*)
      | (?P<word>(?:(?!//|/\*)[^\s;"])+)""",
    re.VERBOSE | re.DOTALL,
)
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_VOTE = re.compile(r"([0-9]{1,9})of([0-9]{1,9})|vot([0-9]{1,9})")
_PRIORITY = re.compile(r"(pand|por)(?:(-ex|-excl|<)|-inc|-incl|<=)?")
_SPARES = {"wsp": None, "spare": None, "csp": ZERO, "hsp": ONE}
"""The dormancy that each gives to a spare which states none."""
_PLAIN = ("and", "or", "seq", "mutex", "fdep")
_LAWS = (("lambda",), ("lambda", "phases"), ("prob",), ("rate", "shape"), ("mean", "stddev"))
_ATTRIBUTES = ("lambda", "phases", "prob", "rate", "shape", "mean", "stddev", "dorm", "repair")
_NEUTRAL = {"cov": ONE, "repl": ONE, "res": ZERO}
"""Attributes that are read only at the value at which they change nothing."""
_MOST_PHASES = 10_000


class _Token(NamedTuple):
    text: str
    location: Location
    quoted: bool = False
    value: str | None = None
    """What follows the = of an attribute."""

    def fault(self, message: str) -> PetrisimError:
        return PetrisimError(message, self.location)


def read_galileo(path: PathLike) -> NetDefinition:
    """Return the net of the tree in a `.dft` file. The format has no mission time, so the horizon is 1."""
    return tree_net(_Reader(str(path)).tree(read_source(path)))


def _statements(source: str, file: str) -> Iterator[list[_Token]]:
    tokens: list[_Token] = []
    position = 0
    line = 1
    while position < len(source):
        location = Location(file, line)
        found = _TOKENS.match(source, position)
        if not found:
            cause = (
                "comment is never closed" if source[position] == "/" else "quote is not closed on its line"
            )
            raise PetrisimError(f"this {cause}", location)
        position = found.end()
        line += found[0].count("\n")
        if found["end"] and tokens:
            yield tokens
            tokens = []
        elif found["key"]:
            tokens.append(_Token(found["key"], location, value=found["value"].strip('"')))
        elif found["word"] or found["quoted"] is not None:
            tokens.append(_Token(found["word"] or found["quoted"], location, quoted=not found["word"]))
    if tokens:
        yield tokens


class _Reader:
    def __init__(self, file: str) -> None:
        self._location = Location(file)
        self._nodes: dict[str, Node] = {}
        self._parameters: dict[str, _Token] = {}
        self._uncovered: list[_Token] = []
        self._spares: list[tuple[Gate, str]] = []

    def tree(self, source: str) -> FaultTree:
        statements = list(_statements(source, self._location.file))
        tops = [self._named(tokens) for tokens in statements if _starts(tokens, "toplevel")]
        declared = [self._named(tokens) for tokens in statements if _starts(tokens, "param")]
        self._parameters = {token.text: token for token in declared}
        for tokens in statements:
            if not (_starts(tokens, "toplevel") or _starts(tokens, "param")):
                self._node(tokens)
        if not tops:
            raise PetrisimError('this tree names no top event; add a line toplevel "NAME";', self._location)
        if len(tops) > 1:
            raise tops[1].fault(f"there is already a toplevel, on line {tops[0].location.line}")
        top = tops[0]
        if top.text not in self._nodes:
            raise top.fault(f"the top event '{top.text}' is not defined{suggestion(top.text, self._nodes)}")
        if getattr(self._nodes[top.text], "kind", "") in (*DEPENDENCIES, "mutex"):
            raise top.fault(f"'{top.text}' never fails, so it cannot be the top event")
        names = Names(self._nodes)
        parameters: list[Element] = []
        for name, token in self._parameters.items():
            if name_fault(name):
                raise token.fault(name_fault(name))
            parameters += unset_parameter("parameter", names.claim(name), token.location)
        stem = Path(self._location.file).stem
        tree = FaultTree(stem, self._location, self._nodes, [top.text], names, parameters, mission_time=1.0)
        tree.check()
        self._dormancies(tree)
        if self._uncovered:
            events = listed(repr(each.text) for each in self._uncovered)
            message = f"cov=0 is taken to mean that coverage is not modelled, for {events}"
            notify(message, self._uncovered[0].location)
        return tree

    def _named(self, tokens: list[_Token]) -> _Token:
        if len(tokens) != 2 or tokens[1].value is not None:
            raise tokens[0].fault(f"'{tokens[0].text}' takes one name, and then a semicolon")
        return tokens[1]

    def _node(self, tokens: list[_Token]) -> None:
        name, *rest = tokens
        if name.value is not None or not name.text:
            raise name.fault("a statement starts with the name of a gate or an event")
        if not rest or rest[0].quoted:
            raise name.fault(f"'{name.text:.60}' needs a kind of gate, or attributes such as lambda=0.1")
        if name.text in self._nodes:
            first = self._nodes[name.text].location.line
            raise name.fault(f"'{name.text}' is already defined on line {first}")
        is_gate = rest[0].value is None or rest[0].text == "pdep"
        self._nodes[name.text] = self._gate(name, rest) if is_gate else self._event(name, rest)

    def _gate(self, name: _Token, tokens: list[_Token]) -> Gate:
        first, *inputs = tokens
        kind = first.text.lower()
        gate = Gate(name=name.text, location=name.location, kind=kind, inputs=[each.text for each in inputs])
        for token in inputs:
            if token.value is not None:
                raise name.fault(f"the gate '{gate.name}' has '{token.text}=' as an input; is a ; missing?")
        if vote := _VOTE.fullmatch(kind):
            gate.kind = "vote"
            gate.least = int(vote[1] or vote[3])
            mismatch = f"'{gate.name}' is {kind}, but it has {len(inputs)} inputs"
            if not 1 <= gate.least <= len(inputs):
                raise name.fault(mismatch)
            # Published trees have this slip, and DFTCalc goes by the first number alone.
            if int(vote[2] or len(inputs)) != len(inputs):
                notify(f"{mismatch}; it fails when {gate.least} of those have", name.location)
        elif priority := _PRIORITY.fullmatch(kind):
            gate.kind = priority[1]
            gate.exclusive = bool(priority[2])
        elif kind in _SPARES:
            gate.kind = "spare"
            self._spares.append((gate, kind))
        elif kind == "pdep" and first.value is not None:
            gate.chance = self._value(first, most=1)
        elif kind not in _PLAIN:
            raise name.fault(
                f"'{gate.name:.60}' is of the kind '{first.text:.60}', which is not read; the kinds are "
                "and, or, KofN, votK, pand, por, wsp, csp, hsp, seq, mutex, fdep and pdep=P"
            )
        if len(inputs) < (2 if gate.kind in DEPENDENCIES else 1):
            needed = "a trigger and a dependent event" if gate.kind in DEPENDENCIES else "an input"
            raise name.fault(f"'{gate.name}' needs {needed}")
        repeated = gate.inputs[gate.kind in DEPENDENCIES :]
        if gate.kind not in ("and", "or", "vote") and len(set(repeated)) < len(repeated):
            raise name.fault(f"'{gate.name}' has one input twice")
        return gate

    def _event(self, name: _Token, tokens: list[_Token]) -> Event:
        given: dict[str, Expression] = {}
        for token in tokens:
            key = token.text.lower()
            if token.value is None:
                raise name.fault(f"'{token.text:.60}' is no attribute of '{name.text}'; is a ; missing?")
            if key not in (*_ATTRIBUTES, *_NEUTRAL, "interval"):
                hint = suggestion(key, _ATTRIBUTES) or f"; the attributes are {', '.join(_ATTRIBUTES)}"
                raise token.fault(f"the attribute '{token.text:.60}' of '{name.text}' is not read{hint}")
            if key in given:
                raise token.fault(f"'{name.text}' has the attribute '{key}' twice")
            least = -math.inf if key == "mean" else 0
            given[key] = self._value(token, least, 1 if key in ("prob", "cov", "res") else math.inf)
        given.pop("interval", None)  # It tells an inspection what to look for, and those are refused.
        if given.get("cov") == ZERO:
            del given["cov"]
            self._uncovered.append(name)
        if given.get("cov", ONE) == ONE:
            given.pop("res", None)  # Restoration follows only a failure that is not covered.
        for key, neutral in _NEUTRAL.items():
            if given.pop(key, neutral) != neutral:
                raise name.fault(
                    f"the attribute '{key}' of '{name.text}' is read only as {key}={text(neutral)}"
                )
        event = Event(name=name.text, location=name.location, dormancy=given.pop("dorm", None))
        repair = given.pop("repair", ZERO)
        event.repair_rate = None if repair == ZERO else repair
        if sorted(given) not in map(sorted, _LAWS):
            laws = "; ".join(" and ".join(law) for law in _LAWS)
            raise name.fault(f"'{name.text}' has {listed(given) or 'no law'}, but it needs one of: {laws}")
        event.probability = given.get("prob")
        event.rate = given.get("lambda")
        phases = getattr(given.get("phases", ONE), "value", 0)
        if phases not in range(1, _MOST_PHASES + 1):
            raise name.fault(f"the phases of '{name.text}' must be a whole number from 1 to {_MOST_PHASES:,}")
        event.phases = int(phases)
        event.lifetime = _lifetime(given, name.location)
        return event

    def _value(self, token: _Token, least: float = 0, most: float = math.inf) -> Expression:
        written = token.value or ""
        if _NUMBER.fullmatch(written):
            if not (least <= float(written) <= most and math.isfinite(float(written))):
                rule = "from 0 to 1" if most == 1 else "finite" if least else "finite and not negative"
                raise token.fault(f"{token.text} is {written:.60}, but it must be {rule}")
            return Number(float(written), location=token.location)
        fault = token.fault(f"{token.text} is {written!r:.60}, which is no number and no formula of a param")
        try:
            value = parse_expression(written.replace("^", "**"), token.location)
        except PetrisimError:
            raise fault from None
        for part in walk(value):
            if isinstance(part, Call) or (isinstance(part, Name) and part.name not in self._parameters):
                raise fault
        return value

    def _dormancies(self, tree: FaultTree) -> None:
        """An event's own `dorm` outranks the kind of its gate, as in Storm and DFTCalc."""
        for gate, kind in self._spares:
            implied = _SPARES[kind]
            for event in tree.below(gate.inputs[1:]) if implied else ():
                if not isinstance(event, Event) or event.probability:
                    continue
                if event.dormancy is None:
                    event.dormancy = implied
                elif event.dormancy != implied:
                    notify(
                        f"'{event.name}' is a spare of the {kind} '{gate.name}', but has "
                        f"dorm={text(event.dormancy)}, which is what counts",
                        event.location,
                    )


def _starts(tokens: list[_Token], keyword: str) -> bool:
    first = tokens[0]
    return first.text.lower() == keyword and not first.quoted and first.value is None


def _lifetime(given: dict[str, Expression], location: Location) -> Expression | None:
    if "shape" in given:
        # What the format calls the rate is the scale.
        return Call("weibull", (), (("shape", given["shape"]), ("scale", given["rate"])), location=location)
    if "stddev" not in given:
        return None
    # The two are of the logarithm, and the net's are of the lifetime itself.
    variance = combined("*", given["stddev"], given["stddev"])
    mean = Call("exp", (combined("+", given["mean"], combined("/", variance, Number(2.0))),))
    spread = Call("sqrt", (combined("-", Call("exp", (variance,)), ONE),))
    return Call("lognormal", (), (("mean", mean), ("sd", combined("*", mean, spread))), location=location)
