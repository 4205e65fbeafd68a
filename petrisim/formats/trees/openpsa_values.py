"""Open-PSA's expressions: parameters, arithmetic, and the laws of basic events."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace

from petrisim.errors import suggestion
from petrisim.formats.foreign import Names, combined, listed, notify, original
from petrisim.formats.trees.logic import every, some, unless
from petrisim.formats.trees.openpsa_names import Definition, Definitions, content, label
from petrisim.formats.trees.tree import Event, ProofTest
from petrisim.formats.xml_tree import Tag
from petrisim.net.elements import Element, Parameter
from petrisim.net.expressions import ONE, ZERO, Call, Conditional, Expression, Name, Number, Unary

Builder = Callable[..., Expression]
_TWO = Number(2.0)
_ANY = range(1, 10_000)
_LAWS = {"exponential": (2,), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5, 11)}
"""How many arguments each may have. The last is the time."""


def _call(function: str, *arguments: Expression) -> Expression:
    return Call(function, arguments)


def _joined(operator: str) -> Builder:
    return functools.partial(combined, operator)


def _extreme(function: str) -> Builder:
    return lambda *values: Call(function, values) if len(values) > 1 else values[0]


def _mean(*values: Expression) -> Expression:
    return combined("/", combined("+", *values), Number(float(len(values))))


def _failed_by(exposure: Expression) -> Expression:
    """Return 1 - exp(-x), by its series where the difference would lose a small chance's digits."""
    series = combined("*", exposure, combined("-", ONE, combined("/", exposure, _TWO)))
    exact = combined("-", ONE, _call("exp", Unary("-", exposure)))
    return Conditional(combined("<", exposure, Number(1e-5)), series, exact)


def _repaired(gamma: Expression, rate: Expression, repair: Expression, time: Expression) -> Expression:
    both = combined("+", rate, repair)
    settled = _failed_by(combined("*", both, time))
    lasting = combined("*", combined("/", rate, both), settled)
    return combined("+", lasting, combined("*", gamma, combined("-", ONE, settled)))


def _worn(scale: Expression, shape: Expression, shift: Expression, time: Expression) -> Expression:
    age = _call("max", combined("-", time, shift), ZERO)
    return _failed_by(combined("**", combined("/", age, scale), shape))


def _lognormal_mean(*arguments: Expression) -> Expression:
    if len(arguments) == 3:  # The mean, an error factor and its confidence.
        return arguments[0]
    mean, deviation = arguments
    return _call("exp", combined("+", mean, combined("/", combined("*", deviation, deviation), _TWO)))


_COMPARISONS = {"eq": "==", "df": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}
_OPERATIONS: dict[str, tuple[range | tuple[int, ...], Builder]] = {
    **{
        name: (_ANY, _joined(sign)) for name, sign in {"add": "+", "mul": "*", "sub": "-", "div": "/"}.items()
    },
    **{name: ((2,), _joined(sign)) for name, sign in (_COMPARISONS | {"pow": "**", "mod": "%"}).items()},
    **{
        name: ((1,), functools.partial(_call, name))
        for name in ("abs", "cos", "sin", "exp", "log", "sqrt", "ceil", "floor")
    },
    "neg": ((1,), lambda x: Unary("-", x)),
    "tan": ((1,), lambda x: combined("/", _call("sin", x), _call("cos", x))),
    "log10": ((1,), lambda x: combined("/", _call("log", x), Number(math.log(10)))),
    "min": (_ANY, _extreme("min")),
    "max": (_ANY, _extreme("max")),
    "mean": (_ANY, _mean),
    "not": ((1,), unless),
    "and": (_ANY, lambda *values: every(values)),
    "or": (_ANY, lambda *values: some(values)),
    "ite": ((3,), Conditional),
    "pi": ((0,), lambda: Number(math.pi)),
    "system-mission-time": ((0,), lambda: Name("horizon")),
    "mission-time": ((0,), lambda: Name("horizon")),
    "exponential": ((2,), lambda rate, time: _failed_by(combined("*", rate, time))),
    "GLM": ((4,), _repaired),
    "Weibull": ((4,), _worn),
    "uniform-deviate": ((2,), _mean),
    "normal-deviate": ((2,), lambda mean, _: mean),
    "lognormal-deviate": ((2, 3), _lognormal_mean),
    "gamma-deviate": ((2,), _joined("*")),
    "beta-deviate": ((2,), lambda alpha, beta: combined("/", alpha, combined("+", alpha, beta))),
}


class Values:
    """`parameters` holds those that have been used, each after those that it uses."""

    def __init__(self, defined: Definitions, names: Names) -> None:
        self.parameters: list[Element] = []
        self._defined = defined
        self._names = names
        self._known: dict[Definition, Name] = {}
        self._open: list[Definition] = []
        self._uncertain: list[Tag] = []

    def tell(self) -> None:
        if self._uncertain:
            kinds = listed(map(str, self._uncertain))
            notify(f"each uncertain value, {kinds}, is taken at its mean", self._uncertain[0].location)

    def truth(self, tag: Tag) -> bool:
        if tag.name not in ("constant", "bool") or tag.get("value").lower() not in (
            "true",
            "false",
            "1",
            "0",
        ):
            raise tag.fault(f'<{tag.name}> stands where <constant value="true"/> or "false" is needed')
        return tag.get("value").lower() in ("true", "1")

    def named(self, like: str, value: Expression) -> Expression:
        """Return a parameter with this value, so that it can be set once for all its uses."""
        if isinstance(value, Name):
            return value
        self.parameters.append(Parameter(name=self._names.invent(like), value=value, location=value.location))
        return Name(self.parameters[-1].name, location=value.location)

    def event(self, tag: Tag, owner: Definition, shared: bool = False) -> Event:
        """Return an event with this law. A `shared` law is that of several events."""
        event = Event(name=owner.name, location=owner.tag.location)
        law, user = self._behind(tag, owner)
        timed = (
            law.name in _LAWS
            and law.children
            and "mission-time" in self._behind(law.children[-1], user)[0].name
        )

        def value(role: str, given: Expression) -> Expression:
            return self.named(f"{owner.name}_{role}", given) if shared else given

        if not timed:
            return replace(event, probability=value("probability", self.number(tag, owner)))
        self._check_count(law, _LAWS[law.name])
        given = [self.number(child, user) for child in law.children[:-1]]
        if law.name == "Weibull":
            scale = self.named(f"{owner.name}_scale", given[0])
            shape = self.named(f"{owner.name}_shape", given[1])
            life = Call("weibull", (), (("shape", shape), ("scale", scale)), location=law.location)
            return replace(event, lifetime=combined("+", given[2], life))
        if law.name == "GLM":
            event.probability = given.pop(0)
        event.rate = value("rate", given.pop(0))
        if len(given) == 9:
            rate, event.repair_rate, period, first, harm, duration, available, coverage, restart = given
            event.test = ProofTest(period, first, duration, rate, harm, available, coverage, restart)
        elif law.name == "periodic-test":
            event.test = ProofTest(value("test_interval", given[-2]), given[-1])
        if len(given) in (1, 3) and (given[0] != ZERO or event.test):
            event.repair_rate = value("repair_rate", given[0])
        return event

    def _behind(self, tag: Tag, user: Definition) -> tuple[Tag, Definition]:
        """Return what a parameter stands for, and whose it is."""
        seen = set()
        while tag.name == "parameter" and tag not in seen:
            seen.add(tag)
            user = self._defined.parameter(tag, user)
            tag = content(user.tag)
        return tag, user

    def number(self, tag: Tag, user: Definition) -> Expression:
        return replace(self._number(tag, user), location=tag.location)

    def _number(self, tag: Tag, user: Definition) -> Expression:
        match tag.name:
            case "float" | "int":
                try:
                    value = float(tag.need("value"))
                except ValueError:
                    value = math.nan
                if not math.isfinite(value):
                    raise tag.fault(
                        f"the value {tag.get('value')!r:.60} in '{user.name}' is no finite number"
                    )
                return Number(value)
            case "bool" | "constant":
                return ONE if self.truth(tag) else ZERO
            case "parameter":
                return self._parameter(self._defined.parameter(tag, user), tag)
            case "switch":
                return self._switch(tag, user)
            case "histogram":
                self._uncertain.append(tag)
                return self._histogram_mean(tag, user)
            case "periodic-test":
                raise tag.fault("<periodic-test> is read only as an event's whole law, at the mission time")
        if tag.name not in _OPERATIONS:
            raise tag.fault(f"the construct <{tag.name}> is not read{suggestion(tag.name, _OPERATIONS)}")
        counts, build = _OPERATIONS[tag.name]
        self._check_count(tag, counts)
        if tag.name.endswith("-deviate"):
            self._uncertain.append(tag)
        operands = [self.number(child, user) for child in tag.children]
        if tag.name in _LAWS:
            # These formulas repeat their arguments, so nested ones would double at each level.
            operands = [
                self.named(f"{user.name}_argument", each) if each.children() else each for each in operands
            ]
        return build(*operands)

    def _check_count(self, tag: Tag, counts: range | tuple[int, ...]) -> None:
        if len(tag.children) not in counts:
            needed = "at least 1" if counts is _ANY else " or ".join(map(str, counts))
            raise tag.fault(f"<{tag.name}> has {len(tag.children)} arguments, and needs {needed}")

    def _parameter(self, defined: Definition, reference: Tag) -> Name:
        if defined in self._open:
            cycle = " -> ".join(
                f"'{each.name}'" for each in (*self._open[self._open.index(defined) :], defined)
            )
            raise reference.fault(f"the parameters have a cycle: {cycle}")
        if defined not in self._known:
            tag = defined.tag
            self._open.append(defined)
            value = self.number(content(tag), defined)
            self._open.pop()
            name = self._names.invent(defined.name, "p")
            description = label(tag) or original(defined.name, name)
            self.parameters.append(
                Parameter(
                    name=name,
                    value=value,
                    unit=tag.get("unit"),
                    description=description,
                    location=tag.location,
                )
            )
            self._known[defined] = Name(name)
        return self._known[defined]

    def _pair(self, tag: Tag, user: Definition) -> tuple[Expression, Expression]:
        self._check_count(tag, (2,))
        return self.number(tag.children[0], user), self.number(tag.children[1], user)

    def _switch(self, tag: Tag, user: Definition) -> Expression:
        self._check_count(tag, _ANY)
        value = self.number(tag.children[-1], user)
        for case in reversed(tag.children[:-1]):
            value = Conditional(*self._pair(case, user), value)
        return value

    def _histogram_mean(self, tag: Tag, user: Definition) -> Expression:
        if len(tag.children) < 2:
            raise tag.fault("<histogram> needs its lower bound, and then a <bin> or more")
        low = self.number(tag.children[0], user)
        weights = []
        terms = []
        for each in tag.children[1:]:
            high, weight = (self.named(f"{user.name}_bin", part) for part in self._pair(each, user))
            terms.append(combined("*", weight, _mean(low, high)))
            weights.append(weight)
            low = high
        return combined("/", combined("+", *terms), combined("+", *weights))
