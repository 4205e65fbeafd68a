"""Where the order of failures at one instant matters in a dynamic tree."""

from __future__ import annotations

import itertools
from collections import defaultdict

from petrisim.formats.foreign import listed, notify
from petrisim.formats.trees.tree import DEPENDENCIES, RESTRICTIONS, FaultTree, Gate


class Orders:
    """`users` gives the gates that share each shared spare, in their order of precedence."""

    def __init__(self, tree: FaultTree, gates: list[Gate]) -> None:
        self._tree = tree
        wanted = defaultdict(list)
        for gate in gates:
            for name in gate.inputs if gate.kind == "spare" else ():
                wanted[name].append(gate)
        self.users = {
            name: users
            for name, users in wanted.items()
            if len(users) > 1 and any(name in gate.inputs[1:] for gate in users)
        }
        self._dependencies = [gate for gate in tree.gates(*DEPENDENCIES) if gate in gates]
        self._scopes = {
            f"'{gate.name}'": self._under(gate.inputs)
            for gate in gates
            if gate.kind in ("pand", "por", *RESTRICTIONS)
        }
        for name, users in self.users.items():
            self._scopes[f"the spare '{name}'"] = self._under([gate.name for gate in users])
        self.watched = set().union(*self._scopes.values())
        """The nodes under a gate that cares which of two fails first."""

    def _under(self, names: list[str]) -> set[str]:
        return {node.name for node in self._tree.below(names)}

    def tell(self) -> None:
        """Say which order is taken wherever the tree leaves it open."""
        triggers = {gate.name: self._under(gate.inputs[:1]) for gate in self._dependencies}
        told = set()
        for gate in self._dependencies:
            forced = self._forced_with(gate, triggers)
            for subject, scope in self._scopes.items():
                racing = [name for name in forced if name in scope]
                if len(racing) > 1 and (key := frozenset(racing)) not in told:
                    told.add(key)
                    notify(
                        f"{listed(map(repr, racing))} can be made to fail at one instant, and their order "
                        f"can matter to {subject}. The tree leaves it open: they fail one by one, each as "
                        "soon as its trigger has, in the order in which the file lists them",
                        gate.location,
                    )
                    break
        for name, users in self.users.items():
            before = [self._under(gate.inputs[: gate.inputs.index(name)]) for gate in users]
            if any(one & other for one, other in itertools.combinations(before, 2)):
                notify(
                    f"one failure can make several gates want the spare '{name}' at one instant. The tree "
                    f"leaves it open which gets it: the order taken is {listed(repr(g.name) for g in users)}",
                    users[0].location,
                )

    def _forced_with(self, first: Gate, triggers: dict[str, set[str]]) -> list[str]:
        """Return the events that may be forced to fail at the instant of a dependency's trigger."""
        causes = set(triggers[first.name])
        while True:
            firing = [gate for gate in self._dependencies if triggers[gate.name] & causes]
            forced = list(dict.fromkeys(name for gate in firing for name in gate.inputs[1:]))
            if causes.issuperset(forced):
                return forced
            causes.update(forced)
