"""Short ways to write other tools' XML, and a plain search of a net's markings."""

import warnings
from pathlib import Path
from typing import NamedTuple

import pytest

import petrisim as ps
from petrisim.engine.evaluation import Evaluator
from petrisim.engine.lowering.build import build_model
from petrisim.engine.model import Table
from petrisim.models.net import definition

SAMPLES = Path(__file__).parent / "samples"


def tag(element, *content, **attributes):
    written = "".join(f' {key.replace("_", "-")}="{value}"' for key, value in attributes.items())
    return f"<{element}{written}>{''.join(content)}</{element}>" if content else f"<{element}{written}/>"


def label(name, text):
    return tag(name, tag("text", str(text)))


def structured(name, content):
    return tag(name, tag("structure", content))


def term(operator, *operands, **attributes):
    return tag(operator, *(tag("subterm", operand) for operand in operands), **attributes)


def pnml(*objects, kind="ptnet"):
    """Return a file's text, with the first object on line 2."""
    net = f'<net id="n" type="http://www.pnml.org/version-2009/grammar/{kind}"><page id="g">'
    return "\n".join([f"<pnml>{net}", *objects, "</page></net></pnml>"])


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PetrisimWarning)
        return function(*arguments, **options)


def saved(folder, text, name="net.pnml"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def refusal(path):
    with pytest.raises(ps.PetrisimError) as caught:
        quietly(ps.load, path)
    return str(caught.value)


class Space(NamedTuple):
    """`first` is the initial marking, and `moves` the marking that each transition leads to from it."""

    markings: set
    edges: int
    first: dict
    moves: dict


def explored(net):
    """Return all that can be reached if any enabled transition may fire."""
    model = build_model(definition(net))
    value = Evaluator(len(model.cells))
    for step in model.start:
        if isinstance(step, Table):
            value.fill(step)
        else:
            for cell, effect in step.effects.items():
                value.assign(cell, value(effect))
    cells, blank = [place.cell for place in model.places], list(value.cells)

    def successors(marking):
        for cell, tokens in zip(cells, marking, strict=True):
            blank[cell] = tokens
        value.load(blank)
        for transition in model.immediates + model.timed:
            if value(transition.enabled):
                effects = transition.effects
                yield (
                    transition.label,
                    tuple(value(effects[at]) if at in effects else blank[at] for at in cells),
                )

    def named(marking):
        return {place.label: tokens for place, tokens in zip(model.places, marking, strict=True) if tokens}

    start = tuple(blank[cell] for cell in cells)
    seen, pending, edges = {start}, [start], 0
    while pending:
        for _, marking in successors(pending.pop()):
            edges += 1
            if marking not in seen:
                seen.add(marking)
                pending.append(marking)
        assert len(seen) < 10_000
    return Space(seen, edges, named(start), {name: named(after) for name, after in successors(start)})
