"""Makes a net of a fault tree.

A gate is a named expression wherever it needs no memory. That leaves the events' transitions apart from
each other, which is what lets `solve` take them one by one.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from petrisim.errors import PetrisimError
from petrisim.formats.foreign import Names, combined, heading
from petrisim.formats.trees.events import EventNet
from petrisim.formats.trees.logic import bernoulli, every, some, unless
from petrisim.formats.trees.orders import Orders
from petrisim.formats.trees.statements import Statements
from petrisim.formats.trees.tree import DEPENDENCIES, RESTRICTIONS, Event, FaultTree, Gate, House, Node
from petrisim.net.elements import Arc, Element, Horizon, Measure, NetDefinition
from petrisim.net.expressions import ONE, ZERO, Call, Chain, Expression, Name, Number
from petrisim.net.validation import validate
from petrisim.net.vocabulary import FAILED


def tree_net(tree: FaultTree) -> NetDefinition:
    """Return the valid net of a tree, with the measure `unreliability`."""
    tree.check()
    net = NetDefinition(heading(tree.name), tree.description, tuple(_Writer(tree).all()), {}, tree.location)
    validate(net)
    return net


def _relevant(tree: FaultTree) -> list[Node]:
    """Return all that can bear on a top event, inputs first."""
    roots = list(tree.tops)
    waiting = tree.gates(*DEPENDENCIES, *RESTRICTIONS, "spare")
    while True:
        found = {node.name: node for node in tree.below(roots)}
        waiting = [gate for gate in waiting if gate.name not in found]
        more = [
            gate.name
            for gate in waiting
            if any(node.name in found for node in tree.below(gate.inputs[gate.kind in DEPENDENCIES :]))
        ]
        if not more:
            return list(found.values())
        roots += more


class _Writer:
    def __init__(self, tree: FaultTree) -> None:
        self._tree = tree
        self._nodes = _relevant(tree)
        self._gates = [node for node in self._nodes if isinstance(node, Gate)]
        self._add = Statements(tree)
        self._orders = Orders(tree, self._gates)
        events = [node for node in self._nodes if isinstance(node, Event)]
        self._repairable = any(event.repairable for event in events)
        self._events = {event.name: EventNet(event, self._add) for event in events}
        # Gates settle from the bottom up, and all of them before a dependency fails its next event.
        self._priorities = itertools.count(-1, -1)
        self._failed: dict[str, Expression] = {}
        self._memory: dict[str, Expression] = {}
        self._holders: dict[str, Name] = {}
        self._active: dict[str, Expression] = {}
        self._supposed: dict[tuple[str, str], Expression] = {}
        self._allowed: dict[str, list[Expression]] = defaultdict(list)

    def all(self) -> Iterator[Element]:
        tree = self._tree
        add = self._add
        for name, users in self._orders.users.items():
            first = next((at for at, gate in enumerate(users, 1) if gate.inputs[0] == name), 0)
            self._holders[name] = add.place(tree.nodes[name], "used_by", Number(float(first)))
        for node in self._nodes:
            own = self._events[node.name].unavailable if node.name in self._events else add.name(node)
            self._failed[node.name] = own
        forcing = self._dependencies()
        inputs = {*tree.tops, *(name for gate in self._gates for name in gate.inputs)}
        for node in self._nodes:
            if isinstance(node, House):
                add.parameter(node, "", ONE if node.value else ZERO, "house")
            elif isinstance(node, Gate):
                self._gate(node, shown=node.name in inputs)
        self._activate()
        for name, event in self._events.items():
            event.add_transitions(self._active.get(name, ONE), self._allowed[name])
        for gate, trigger, name in forcing:
            place = self._events[name].place
            add.marks(gate, f"fails_{place.name}", place, trigger, *self._allowed[name], **self._next())
        self._orders.tell()
        mission = Number(tree.mission_time)
        yield Horizon(value=mission, unit=tree.time_unit, location=tree.location)
        yield from (*add.parameters, *add.components, *add.logic, *self._measures())

    def _next(self) -> dict[str, Expression]:
        return {"priority": Number(float(next(self._priorities)))}

    def _measures(self) -> Iterator[Measure]:
        tree = self._tree
        asked = [("unreliability", "ever", "Chance that {} has failed by the mission time")]
        if tree.at_the_end:
            asked = [("unreliability", "final", "Chance that {} holds at the mission time")]
        if self._repairable:
            asked.append(("unavailability", "mean", "Share of the mission for which {} holds"))
        names = Names()
        for top, (measure, function, description) in itertools.product(tree.tops, asked):
            yield Measure(
                name=names.invent(measure if top == tree.tops[0] else f"{measure}_{top}"),
                value=Call(function, (self._failed[top],)),
                description=description.format(top),
                location=tree.nodes[top].location,
            )

    def _dependencies(self) -> list[tuple[Gate, Expression, str]]:
        """Join each dependent to its triggers by an `or`. Return those that need a transition."""
        tree = self._tree
        gates = [gate for gate in tree.gates(*DEPENDENCIES) if gate.name in self._failed]
        pairs = [(gate, name) for gate in gates for name in gate.inputs[1:] if name in self._failed]
        circular = self._circular(pairs)
        joined = defaultdict(list)
        forced = []
        for gate, name in pairs:
            if name in circular and name not in self._events:
                message = f"'{gate.name}' makes the gate '{name}' depend on itself; only events may do that"
                raise PetrisimError(message, gate.location)
            in_order = name in self._orders.watched and name in self._events and not self._repairable
            if name in circular or in_order:
                forced.append((gate, name))
            else:
                joined[name].append(gate)
        for name, causes in joined.items():
            lost = some([self._failed[name], *map(self._add.name, causes)])
            self._failed[name] = self._add.define(tree.nodes[name], "lost", lost, "or")
        for gate in gates:
            trigger = self._failed[gate.inputs[0]]
            self._add.define(gate, "", every([trigger, self._passes_on(gate, trigger)]), gate.kind)
        return [(gate, self._add.name(gate), name) for gate, name in forced]

    def _circular(self, pairs: Sequence[tuple[Gate, str]]) -> set[str]:
        """Return the dependents whose failure can come back round to their own triggers."""
        if not pairs:
            return set()
        import networkx as nx

        graph = nx.DiGraph((name, gate.inputs[0]) for gate, name in pairs)
        graph.add_edges_from((node.name, name) for node in self._nodes for name in node.inputs)
        groups = {
            name: at for at, group in enumerate(nx.strongly_connected_components(graph)) for name in group
        }
        return {name for gate, name in pairs if groups[name] == groups[gate.inputs[0]]}

    def _passes_on(self, gate: Gate, trigger: Expression) -> Expression:
        """One draw decides for all the dependents. It can be made before the trigger fails."""
        if not gate.chance:
            return ONE
        add = self._add
        draw = bernoulli(add.parameter(gate, "probability", gate.chance))
        passes = add.place(gate, "passes", draw, FAILED)
        if self._repairable:
            used = add.place(gate, "used")
            add.marks(gate, "acts", used, trigger, **self._next())
            anew = (Arc(passes, draw),)
            add.transition(gate, "resets", unless(trigger), inputs=(Arc(used),), sets=anew, **self._next())
        return passes

    def _gate(self, gate: Gate, shown: bool) -> None:
        inputs = [self._failed[name] for name in gate.inputs]
        if gate.kind in ("pand", "por"):
            self._memory[gate.name] = self._order_kept(gate, inputs)
        elif gate.kind == "spare":
            self._claims(gate)
        elif gate.kind in RESTRICTIONS:
            self._restrict(gate)
        if gate.kind not in DEPENDENCIES and (
            shown or (gate.kind not in RESTRICTIONS and gate.kind != "spare")
        ):
            self._add.define(gate, "", self._formula(gate, inputs), _symbol(gate))

    def _formula(self, gate: Gate, inputs: list[Expression]) -> Expression:
        """Return whether a gate has failed, given whether each of its inputs has."""
        if not inputs:
            return ZERO
        match gate.kind:
            case "and" | "seq":
                return every(inputs)
            case "or":
                return some(inputs)
            case "nand":
                return unless(every(inputs))
            case "nor" | "not":
                return unless(some(inputs))
            case "imply":
                return some([unless(inputs[0]), inputs[1]])
            case "xor" | "iff":
                odd = combined("%", combined("+", *inputs), Number(2.0))
                # Each `iff` in a row is an `xor` that is negated.
                return combined("==", odd, Number(float(gate.kind == "xor" or len(inputs) % 2)))
            case "pand":
                return every([*inputs, self._memory[gate.name]])
            case "por":
                return every([inputs[0], self._memory[gate.name]])
            case "spare":
                return every(self._unusable(gate, inputs))
        failed = combined("+", *inputs)
        if gate.most is None:
            return combined(">=", failed, Number(float(gate.least)))
        return Chain(("<=", "<="), (Number(float(gate.least)), failed, Number(float(gate.most))))

    def _order_kept(self, gate: Gate, inputs: list[Expression]) -> Expression:
        """Return whether the inputs of a priority gate have failed in their order."""
        pairs = list(itertools.pairwise(inputs)) if gate.kind == "pand" else [(inputs[0], some(inputs[1:]))]
        if gate.exclusive:
            # The earlier must be seen to have failed alone.
            return every(self._latch(gate, "in_order", first, then) for first, then in pairs)
        if self._repairable or not pairs:
            return every(unless(self._latch(gate, "out_of_order", then, first)) for first, then in pairs)
        # With no repair, one breach is for good, so one place serves all the pairs.
        breach = some(every([then, unless(first)]) for first, then in pairs)
        return unless(self._latch(gate, "out_of_order", breach, ZERO))

    def _latch(self, gate: Gate, role: str, failed: Expression, before: Expression) -> Name:
        """Return a place that is marked while `failed` holds, if it came to hold while `before` did not."""
        add = self._add
        place = add.place(gate, role)
        add.marks(gate, "notes", place, every([failed, unless(before)]), **self._next())
        if self._repairable:
            add.transition(gate, "forgets", unless(failed), inputs=(Arc(place),), **self._next())
        return place

    def _holds(self, gate: Gate, name: str) -> Expression:
        """Return whether a gate has a spare, or has no rival for it."""
        if name not in self._holders or name == gate.inputs[0]:
            return ONE
        return combined("==", self._holders[name], self._number(gate, name))

    def _number(self, gate: Gate, name: str) -> Number:
        return Number(self._orders.users[name].index(gate) + 1.0)

    def _unusable(self, gate: Gate, inputs: list[Expression]) -> list[Expression]:
        """Return whether each input of a spare gate has failed or is in use elsewhere."""
        return [
            some([failed, every([self._holders.get(name, ZERO), unless(self._holds(gate, name))])])
            for name, failed in zip(gate.inputs, inputs, strict=True)
        ]

    def _needs(self, gate: Gate, position: int) -> Expression:
        return every(self._unusable(gate, [self._failed[name] for name in gate.inputs])[:position])

    def _claims(self, gate: Gate) -> None:
        for position, name in enumerate(gate.inputs):
            if name not in self._holders or not position:
                continue
            holder = self._holders[name]
            own = Arc(holder, self._number(gate, name))
            spare = self._add.name(self._tree.nodes[name]).name
            wanted = every([self._needs(gate, position), unless(self._failed[name])])
            self._add.transition(
                gate, f"takes_{spare}", wanted, outputs=(own,), inhibitors=(Arc(holder),), **self._next()
            )
            if self._repairable:
                spared = (self._holds(gate, name), unless(wanted))
                self._add.transition(gate, f"frees_{spare}", *spared, inputs=(own,), **self._next())

    def _activate(self) -> None:
        """Work out when each event under a spare is in use. Any other always is."""
        tree = self._tree
        spares = [gate for gate in self._gates if gate.kind == "spare"]
        always = {node.name for node in tree.below(tree.tops, stop_at="spare")}
        uses: dict[str, list[Expression]] = defaultdict(list)

        def active(node: Node) -> Expression:
            value = ONE if node.name in always or node.name not in uses else some(uses[node.name])
            matters = isinstance(node, Gate) or getattr(node, "dormancy", None) not in (None, ONE)
            if isinstance(value, Name | Number) or not matters:
                return value
            return self._add.define(node, "in_use", value)

        # From the top down, so that a gate's own use is known before that of its inputs.
        for gate in reversed(spares):
            own = active(gate)
            for position, name in enumerate(gate.inputs):
                used = every([own, self._needs(gate, position), self._holds(gate, name)])
                for node in tree.below([name], stop_at="spare"):
                    uses[node.name].append(used)
        self._active = {name: active(tree.nodes[name]) for name in self._events}

    def _restrict(self, gate: Gate) -> None:
        """Let no event fail if that would break a sequence or an exclusion."""
        under = list(self._tree.below(gate.inputs))
        for event in (node for node in under if node.name in self._events):
            now = [self._failed[name] for name in gate.inputs]
            then = [self._supposing(event, name) for name in gate.inputs]
            changed = [at for at in range(len(now)) if then[at] != now[at]]
            if gate.kind == "seq":
                breaches = [every([then[at], unless(then[at - 1])]) for at in changed if at]
            else:
                breaches = [every([then[at], some(then[:at] + then[at + 1 :])]) for at in changed]
            if (allowed := every(map(_negation, breaches))) != ONE:
                role = f"allows_{self._add.name(event).name}"
                self._allowed[event.name].append(self._add.define(gate, role, allowed, gate.kind))

    def _supposing(self, event: Node, name: str) -> Expression:
        """Return whether a node would have failed if an event had."""
        known = self._supposed
        for node in self._tree.below([name]):
            if (event.name, node.name) in known:
                continue
            inputs = [known[event.name, each] for each in node.inputs]
            value = ONE if node is event else self._failed[node.name]
            if isinstance(node, Gate) and inputs != [self._failed[each] for each in node.inputs]:
                value = self._formula(node, inputs)
                if not isinstance(value, Name | Number):
                    value = self._add.define(node, f"if_{self._add.name(event).name}", value)
            known[event.name, node.name] = value
        return known[event.name, name]


def _negation(condition: Expression) -> Expression:
    return condition.children()[0] if getattr(condition, "operator", "") == "not" else unless(condition)


def _symbol(gate: Gate) -> str:
    if gate.kind != "vote":
        return gate.kind
    span = gate.least if gate.most is None else f"{gate.least} to {gate.most}"
    return f"{span} of {len(gate.inputs)}"
