"""Reads the fault trees in an Open-PSA model exchange file."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.formats.foreign import Names, combined, listed, notify
from petrisim.formats.trees.nets import tree_net
from petrisim.formats.trees.openpsa_names import NOTES, Definition, Definitions, content, label
from petrisim.formats.trees.openpsa_values import Values
from petrisim.formats.trees.tree import FaultTree, Gate, House, Node
from petrisim.formats.xml_tree import Tag
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import ONE, Expression, Number

MISSION_TIME = 8760.0
"""In hours. The format leaves it to the tool, and this is what SCRAM takes."""
_MOST_COMMON_CAUSES = 5000
_REFERENCES = ("event", "gate", "basic-event", "house-event")
_INPUTS = {
    **dict.fromkeys(("and", "or", "nand", "nor", "xor", "iff", "atleast", "cardinality"), (1, math.inf)),
    **dict.fromkeys(("not", "null"), (1, 1)),
    "imply": (2, 2),
}
"""The fewest and the most inputs of each gate."""


def read_openpsa(root: Tag, wanted: str | None = None) -> NetDefinition:
    """Return the net of an <opsa-mef> element. `wanted` names the top gate, or a fault tree."""
    return tree_net(_Reader(root).tree(wanted))


class _Reader:
    def __init__(self, root: Tag) -> None:
        self._root = root
        self._defined = Definitions(root)
        self._names = Names(each.name for each in self._defined.events.values())
        self._values = Values(self._defined, self._names)
        self._nodes: dict[str, Node] = {}

    def tree(self, wanted: str | None) -> FaultTree:
        root = self._root
        location = Location(root.location.file)
        events = list(self._defined.events.values())
        for each in events:
            if each.tag.name == "define-gate":
                gate = self._gate(content(each.tag), each, each.name)
                gate.description = label(each.tag)
                gate.location = each.tag.location
        used = {name for node in self._nodes.values() for name in node.inputs}
        tops = self._tops([each for each in events if each.name in self._nodes], used, wanted)
        # Only what a gate uses is read, so that a library of data need not be whole.
        for group in self._defined.groups:
            self._group(group, used)
        for each in events:
            if each.name in used and each.name not in self._nodes:
                self._nodes[each.name] = self._leaf(each)
        self._values.tell()
        trees = root.all("define-fault-tree")
        name = (
            root.get("name") or (trees[0].get("name") if len(trees) == 1 else "") or Path(location.file).stem
        )
        return FaultTree(
            name,
            location,
            self._nodes,
            tops,
            self._names,
            self._values.parameters,
            MISSION_TIME,
            time_unit="h",
            description=label(root) or (label(trees[0]) if len(trees) == 1 else ""),
            at_the_end=True,
        )

    def _tops(self, gates: list[Definition], used: set[str], wanted: str | None) -> list[str]:
        if not gates:
            raise self._root.fault("this file defines no gate, so it holds no fault tree")
        # If every gate is an input there is a cycle, which the tree's check names.
        tops = [each for each in gates if each.name not in used] or gates[:1]
        if wanted is not None:
            tops = [each for each in gates if each.name == wanted] or [
                each for each in tops if each.scope[:1] == (wanted,)
            ]
            if not tops:
                hint = suggestion(wanted, [each.name for each in gates])
                raise self._root.fault(f"this file has no gate or fault tree '{wanted}'{hint}")
        if len(tops) > 1:
            notify(
                f"there are {len(tops)} top events: 'unreliability' is of '{tops[0].name}', and the others, "
                f"{listed(repr(each.name) for each in tops[1:])}, have measures with their names",
                tops[1].tag.location,
            )
        return [each.name for each in tops]

    def _gate(self, formula: Tag, owner: Definition, name: str) -> Gate:
        gate = self._nodes[name] = Gate(name=name, location=formula.location, kind="or")
        if formula.name in (*_REFERENCES, "constant"):
            gate.inputs = [self._input(formula, owner)]
            return gate
        if formula.name not in _INPUTS:
            hint = suggestion(formula.name, _INPUTS)
            raise formula.fault(f"unknown construct <{formula.name}> in the gate '{owner.name}'{hint}")
        gate.inputs = [self._input(child, owner) for child in formula.children]
        count = len(gate.inputs)
        fewest, most = _INPUTS[formula.name]
        if not fewest <= count <= most:
            needed = f"at least {fewest}" if most > fewest else fewest
            raise formula.fault(f"<{formula.name}> in '{owner.name}' has {count} inputs, and needs {needed}")
        gate.kind = {"null": "or", "atleast": "vote", "cardinality": "vote"}.get(formula.name, formula.name)
        if gate.kind == "vote":
            gate.least = formula.whole_number(formula.need("min"), f"the min of '{owner.name}'", 0)
            if formula.name == "cardinality":
                gate.most = formula.whole_number(
                    formula.need("max"), f"the max of '{owner.name}'", gate.least
                )
            if gate.least > count:
                raise formula.fault(f"'{owner.name}' needs {gate.least} of its inputs, but has only {count}")
        return gate

    def _input(self, tag: Tag, owner: Definition) -> str:
        if tag.name in _REFERENCES:
            return self._defined.event(tag, owner).name
        name = self._unused(f"{owner.name}_{tag.name}")
        if tag.name == "constant":
            self._nodes[name] = House(name=name, location=tag.location, value=self._values.truth(tag))
        else:
            self._gate(tag, owner, name)
        return name

    def _unused(self, like: str) -> str:
        numbered = itertools.chain([like], (f"{like}_{number}" for number in itertools.count(2)))
        return next(name for name in numbered if name not in self._nodes and name not in self._defined.events)

    def _leaf(self, defined: Definition) -> Node:
        tag = defined.tag
        given = [child for child in tag.children if child.name not in NOTES]
        if tag.name == "define-house-event":
            value = bool(given) and self._values.truth(content(tag))
            return House(name=defined.name, location=tag.location, description=label(tag), value=value)
        if not given:
            raise tag.fault(f"the basic event '{defined.name}' has no probability")
        return replace(self._values.event(content(tag), defined), description=label(tag))

    def _group(self, group: Definition, used: set[str]) -> None:
        """Make each member an `or` of the events of all the sets of members that it is in."""
        tag = group.tag
        tag.allow("members", "distribution", "factor", "factors", *NOTES)
        members = [each for each in self._defined.events.values() if each.group is group]
        if used.isdisjoint(each.name for each in members):
            return
        if len(members) < 2:
            raise tag.fault(f"the common-cause group '{group.name}' needs at least two members")
        shares = dict(self._shares(group, len(members)))
        if sum(math.comb(len(members), size) for size in shares) > _MOST_COMMON_CAUSES:
            raise tag.fault(
                f"'{group.name}' has more than {_MOST_COMMON_CAUSES:,} sets of members, the limit"
            )
        law = self._values.event(content(tag.child("distribution")), group, shared=True)
        for each in members:
            self._nodes[each.name] = Gate(name=each.name, location=each.tag.location, kind="or")
        for size, share in shares.items():
            for failing in itertools.combinations([each.name for each in members], size):
                like = f"{failing[0]}_alone" if size == 1 else "_".join(failing)
                name = self._unused(group.name if size == len(members) else like)
                description = f"{listed(failing)} by a common cause" if size > 1 else ""
                event = replace(law, name=name, share=share, description=description)
                if law.probability and not law.rate:
                    event = replace(event, share=None, probability=combined("*", share, law.probability))
                self._nodes[name] = event
                for member in failing:
                    self._nodes[member].inputs.append(name)

    def _shares(self, group: Definition, count: int) -> Iterator[tuple[int, Expression]]:
        """Yield, by the size of a set of members, the factor that gives its probability from a member's."""
        tag = group.tag
        model = tag.need("model")
        lowest = {"beta-factor": count, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
        if model not in lowest:
            raise tag.fault(f"the model '{model:.60}' is not read; the models are {', '.join(lowest)}")
        factors = self._factors(group, lowest[model], count)
        if model == "beta-factor":
            yield from ((1, combined("-", ONE, factors[count])), (count, factors[count]))
            return
        weighted = combined("+", *(combined("*", Number(float(at)), each) for at, each in factors.items()))
        for size in range(1, max(factors) + 1):
            sets = Number(float(math.comb(count - 1, size - 1)))
            if model == "MGL":
                no_more = [combined("-", ONE, factors[size + 1])] if size + 1 in factors else []
                share = combined("*", *(factors[at] for at in range(2, size + 1)), *no_more)
            elif model == "alpha-factor":
                share = combined("/", combined("*", Number(float(size)), factors[size]), weighted)
            else:
                share = factors[size]
            yield size, share if sets == ONE or model == "phi-factor" else combined("/", share, sets)

    def _factors(self, group: Definition, lowest: int, count: int) -> dict[int, Expression]:
        tag = group.tag
        listing = tag.find("factors")
        factors: dict[int, Expression] = {}
        level = lowest - 1
        for factor in listing.all("factor") if listing else tag.all("factor"):
            level = factor.whole_number(factor.get("level", str(level + 1)), "the level of this factor")
            if level in factors or not lowest <= level <= count:
                message = (
                    f"this factor has the level {level}, but each must have its own from {lowest} to {count}"
                )
                raise factor.fault(message)
            value = self._values.number(content(factor), group)
            factors[level] = self._values.named(f"{group.name}_factor_{level}", value)
        if missing := [at for at in range(lowest, max(factors, default=lowest) + 1) if at not in factors]:
            raise PetrisimError(f"'{group.name}' has no factor for the level {missing[0]}", tag.location)
        return factors
