"""Checks on one expression: that its names exist and are used as what they are."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from petrisim.errors import Location, PetrisimError, Problem, suggestion
from petrisim.net import expressions as syntax
from petrisim.net import vocabulary
from petrisim.net.elements import (
    Activity,
    Colour,
    DataFile,
    Define,
    Element,
    Let,
    Measure,
    NetDefinition,
    Place,
    PythonTable,
    Table,
    Transition,
)
from petrisim.net.expressions import Binder, Call, Expression, Name

MARKING, DRAW, TIME, SLOT, OBSERVATION = "marking", "draw", "time", "slot", "observation"

Uses = dict[str, str]
"""What an expression needs in order to be evaluated, each with the first name that shows it."""


@dataclass(frozen=True)
class Locals:
    """The names that hold only here: binders, a transition's lets, and measures within a measure."""

    names: Mapping[str, Binder | Let | Measure] = field(default_factory=dict)
    in_measure: bool = False


class References:
    """Checks expressions against a net's names, and collects what is wrong in `problems`."""

    def __init__(self, net: NetDefinition, unreadable: Collection[str]) -> None:
        self.names = net.names()
        self.measures = {measure.name: measure for measure in net.all(Measure)}
        self.problems: list[Problem] = []
        self._unreadable = unreadable
        self._uses: dict[int, Uses] = {}

    def report(self, message: str, location: Location) -> None:
        self.problems.append(Problem(message, location))

    def bind(self, scope: Locals, *declarations: Binder | Let) -> Locals:
        """Return `scope` with more local names, which may shadow nothing."""
        names = dict(scope.names)
        for local in declarations:
            other = names.get(local.name) or self.names.get(local.name)
            if fault := vocabulary.name_fault(local.name):
                self.report(fault, local.location)
            elif other and not isinstance(other, Measure):
                self.report(
                    f"'{local.name}' is already declared on line {other.location.line}; "
                    "binders and let names need names of their own",
                    local.location,
                )
            if isinstance(local, Binder):
                self.find(Name(local.colour, location=local.location), Colour)
            names[local.name] = local
        return replace(scope, names=names)

    def find(self, reference: Name, kind: type[Element]) -> Element | None:
        """Return the element of this kind that `reference` names, or report why there is none."""
        name = reference.name
        element = self.names.get(reference.name)
        if isinstance(element, kind) and element.name == name:
            return element
        if element:
            actual = element.kind if element.name == name else "colour"
            self.report(f"'{name}' is a {actual}, but a {kind.kind} is needed here", reference.location)
        elif name not in self._unreadable:
            known = (other.name for other in self.names.values() if isinstance(other, kind))
            self.report(f"unknown {kind.kind} '{name}'{suggestion(name, known)}", reference.location)
        return None

    def count_indices(self, reference: Name, expected: int | None) -> None:
        if expected is None or len(reference.indices) == expected:
            return
        wanted = {0: "no index", 1: "1 index"}.get(expected, f"{expected} indices")
        hint = "" if reference.indices else f"; write {reference.name}[{', '.join(['...'] * expected)}]"
        self.report(
            f"'{reference.name}' takes {wanted}, not {len(reference.indices)}{hint}", reference.location
        )

    def uses(self, expression: Expression, scope: Locals) -> Uses:
        """Check an expression that must give a number, and return what it needs."""
        match expression:
            case Name():
                return self._name(expression, scope)
            case Call():
                return self._call(expression, scope)
            case syntax.PythonCall(arguments=names):
                return self._python_arguments(names, scope)
            case syntax.Comprehension():
                return self._comprehension(expression, scope)
            case syntax.Star() | Binder():
                self.report(
                    "only an arc can stand for every colour; here write sum(x[c] for c in Colour)",
                    expression.location,
                )
            case syntax.ListLiteral():
                self.report(
                    "a list can only be a table; declare it as table NAME = [...]", expression.location
                )
            case syntax.TupleLiteral():
                self.report("a tuple can only be the key of argmin", expression.location)
        return self.all_uses(expression.children(), scope)

    def all_uses(self, expressions: Collection[Expression], scope: Locals) -> Uses:
        found: Uses = {}
        for expression in expressions:
            found = self.uses(expression, scope) | found
        return found

    def formula_uses(self, formula: Define | Let, scope: Locals) -> Uses:
        """Check a named expression or a let once, however often it is used."""
        if id(formula) not in self._uses:
            self._uses[id(formula)] = {}  # Ends a cycle, which is reported elsewhere.
            self._uses[id(formula)] = self.uses(formula.value, self.bind(scope, *formula.binders))
        return self._uses[id(formula)]

    def list_uses(self, literal: syntax.ListLiteral, scope: Locals) -> Uses:
        if isinstance(literal, syntax.NumberList):
            return self.all_uses((), scope)
        if syntax.list_shape(literal) is None:
            self.report("the rows of this list differ in length", literal.location)
        return self.all_uses(syntax.list_entries(literal), scope)

    def _name(self, reference: Name, scope: Locals) -> Uses:
        name = reference.name
        found = self.all_uses(reference.indices, scope)
        target = scope.names.get(name) or self.names.get(name)
        if name in (TIME, SLOT, "horizon"):
            self.count_indices(reference, 0)
            return {} if name == "horizon" else {name: name}
        if target is None:
            if name in self.measures and scope.in_measure:
                self.report(
                    f"'{name}' is a measure, and a measure is either arithmetic on other measures' means "
                    "or built from final(), mean(), count() and the like; split it in two",
                    reference.location,
                )
            elif name in self.measures:
                self.report(f"'{name}' is a measure, which only a measure can use", reference.location)
            elif name not in self._unreadable:
                known = [*scope.names, *self.names, *(self.measures if scope.in_measure else ())]
                hint = suggestion(name, [*known, TIME, SLOT, "horizon"])
                self.report(f"unknown name '{name}'{hint}", reference.location)
            return found
        if isinstance(target, Activity):
            hint = f"; a measure can use count({name})" if isinstance(target, Transition) else ""
            self.report(f"'{name}' is a {target.kind} and has no value{hint}", reference.location)
            return found
        if isinstance(target, Colour) and target.name == name:
            self.report(
                f"'{name}' is a colour set and has no value; size({name}) counts it", reference.location
            )
        self.count_indices(reference, dimensions(target))
        if isinstance(target, Place):
            return {MARKING: name} | found
        if isinstance(target, Define | Let):
            # A transition's lets were all checked before its other clauses, in dependency order.
            inner = self._uses.get(id(target), {}) if isinstance(target, Let) else None
            inner = self.formula_uses(target, Locals()) if inner is None else inner
            return dict.fromkeys(inner, name) | found
        return found

    def _python_arguments(self, names: tuple[Name, ...], scope: Locals) -> Uses:
        """A coloured place is passed whole, so here it needs no index."""
        places = [name for name in names if isinstance(self.names.get(name.name), Place)]
        others = self.all_uses([name for name in names if name not in places], scope)
        return others | {MARKING: places[0].name if places else "a Python function"}

    def _comprehension(self, loop: syntax.Comprehension, scope: Locals) -> Uses:
        if loop.function not in vocabulary.REDUCTIONS:
            choices = ", ".join(vocabulary.REDUCTIONS)
            self.report(f"'for' works inside {choices}, not inside {loop.function}", loop.location)
        keys: tuple[Expression, ...] = (loop.body,)
        if loop.function == "argmin":
            if len(loop.binders) != 1:
                self.report("argmin gives one colour, so it takes one 'for'", loop.location)
            keys = loop.body.items if isinstance(loop.body, syntax.TupleLiteral) else keys
        return self.all_uses([*keys, *filter(None, [loop.condition])], self.bind(scope, *loop.binders))

    def _call(self, call: Call, scope: Locals) -> Uses:
        function, arguments = call.function, call.arguments
        if function in vocabulary.DISTRIBUTIONS:
            return self._distribution(call, scope)
        if function == "traded":
            return self._traded(call, scope)
        if function in vocabulary.TAILS:
            return self._tail(call, scope)
        if function not in vocabulary.FUNCTIONS and function not in vocabulary.OBSERVATIONS:
            self._unknown_function(call)
            return {}
        fewest, most = vocabulary.FUNCTIONS.get(function, (1, 1))
        if call.keywords or not fewest <= len(arguments) <= most:
            count = str(fewest) if fewest == most else f"{fewest} or {'more' if most > 3 else most}"
            noun = "arguments" if most > 1 else "argument"
            self.report(f"{function} takes {count} {noun}, without names", call.location)
            return {}
        if function in vocabulary.OBSERVATIONS:
            return self._observation(call, scope)
        if function == "interp":
            curves = self._whole_table(arguments[1], scope) | self._whole_table(arguments[2], scope)
            return curves | self.uses(arguments[0], scope)
        if function == "size":
            if not (isinstance(arguments[0], Name) and isinstance(self.names.get(arguments[0].name), Colour)):
                self._whole_table(arguments[0], scope)
            arguments = arguments[1:]
        return self.all_uses(arguments, scope)

    def _traded(self, call: Call, scope: Locals) -> Uses:
        """Its named arguments are passed whole, so they need no index."""
        given = [role for role, _ in call.keywords]
        needed, *optional = vocabulary.TRADED
        wanted = [*needed, *(role for group in optional if set(group) & set(given) for role in group)]
        if len(call.arguments) != 1 or sorted(given) != sorted(wanted):
            usage = "traded(bid, amount=, at=, low=, spare=), perhaps with high="
            links = "tail=, head=, forward= and backward="
            self.report(f"wrong arguments: write {usage}, and for links all of {links}", call.location)
            return {}
        found: Uses = {}
        for role, argument in call.keywords:
            if isinstance(argument, Name) and not argument.indices:
                found |= self._name(replace(argument, indices=(syntax.ONE,)), scope)
            else:
                message = f"{role} of traded() is the bare name of a table, a place, a define or a let"
                self.report(message, argument.location)
        if DRAW in found and not isinstance(scope.names.get(found[DRAW]), Let):
            self.report(f"traded() cannot draw through '{found[DRAW]}'; make it a let", call.location)
        return found | self.uses(call.arguments[0], scope)

    def _unknown_function(self, call: Call) -> None:
        name = call.function
        if name in vocabulary.REDUCTIONS:
            message = f"{name} works over a colour set: write {name}(x[c] for c in Colour)"
        elif name in self.names:
            message = f"'{name}' is a {self.names[name].kind}, not a function; an index goes in [ ]"
        else:
            known = [*vocabulary.FUNCTIONS, *vocabulary.DISTRIBUTIONS, *vocabulary.OBSERVATIONS, "traded"]
            known += vocabulary.TAILS
            usual = {"avg": "mean", "average": "mean", "ln": "log", "last": "final"}.get(name, name)
            message = f"unknown function '{name}'{suggestion(usual, known)}"
        self.report(message, call.location)

    def _distribution(self, call: Call, scope: Locals) -> Uses:
        found = {DRAW: call.function}
        try:
            arguments = vocabulary.distribution_arguments(call)
        except PetrisimError as error:
            self.problems += error.problems
            return found
        if call.function == "empirical":
            return self._whole_table(arguments["table"], scope) | found
        return self.all_uses(list(arguments.values()), scope) | found

    def _whole_table(self, argument: Expression, scope: Locals) -> Uses:
        if isinstance(argument, syntax.ListLiteral):
            parts = syntax.list_entries(argument)
            if self.list_uses(argument, Locals()) or (parts and syntax.list_shape(argument) != (len(parts),)):
                self.report("a list written here must be one row of fixed values", argument.location)
        elif isinstance(argument, Name) and not argument.indices:
            self.find(argument, Table)
        else:
            self.report("a table's name, or a list in brackets, is needed here", argument.location)
        return {}

    def _tail(self, call: Call, scope: Locals) -> Uses:
        measure = call.arguments[0] if len(call.arguments) == 2 and not call.keywords else None
        name = measure.name if isinstance(measure, Name) and scope.in_measure else ""
        # An unknown name is reported as such.
        if name and (isinstance(scope.names.get(name), Measure) or name not in self.names):
            return self.all_uses(call.arguments, scope)
        self.report(
            f"{call.function}() takes the name of another measure and a share, as in "
            f"measure worst = {call.function}(loss, 0.95)",
            call.location,
        )
        return {}

    def _observation(self, call: Call, scope: Locals) -> Uses:
        (argument,) = call.arguments
        function = call.function
        if not scope.in_measure:
            self.report(
                f"{function}() works only in a measure, and not inside another of its kind", call.location
            )
            return {}
        inner = replace(scope, in_measure=False)
        if function != "count":
            for need, name in self.uses(argument, inner).items():
                if need in (DRAW, SLOT):
                    fix = "; draw it once, as a table with no binders or into a place" if need == DRAW else ""
                    self.report(
                        f"{function}() cannot use '{name}': it watches the marking{fix}", call.location
                    )
        elif not isinstance(argument, Name):
            self.report("count takes the name of a transition", call.location)
        elif (transition := self.find(argument, Transition)) and argument.indices:
            self.count_indices(argument, len(transition.binders))
            if self.all_uses([index for index in argument.indices if index != syntax.Star()], inner):
                self.report("the colour that count() counts must be fixed", call.location)
        return {OBSERVATION: function}


def dimensions(target: Element | Binder) -> int | None:
    """Return how many indices a name takes, or None if only its data can tell."""
    if isinstance(target, Binder):
        return 0
    if isinstance(target, Table) and isinstance(target.source, DataFile):
        return None if target.source.column is None else 1
    if isinstance(target, Table) and isinstance(target.source, PythonTable):
        return len(target.binders) or None
    if isinstance(target, Table) and isinstance(target.source, syntax.ListLiteral):
        shape = syntax.list_shape(target.source)
        return None if shape is None else len(shape)
    return len(target.binders)
