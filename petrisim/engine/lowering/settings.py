"""A study's values for a net's parameters and tables, in place of those that the net gives."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from petrisim.bundled import data_path
from petrisim.errors import Location, PetrisimError, Problem, suggestion
from petrisim.formats.pn_parser import TABLE, parse, parse_expression
from petrisim.net import elements
from petrisim.net.elements import DataFile, Element, NetDefinition
from petrisim.net.expressions import Expression, literal
from petrisim.net.python import python_table
from petrisim.net.validation import validate


def configured(
    net: NetDefinition, params: Mapping[str, Any], horizon: float | str | None = None
) -> NetDefinition:
    """Return the net with these values written into it."""
    names = net.names()
    changed: dict[str, Element] = {}
    problems: list[Problem] = []
    for name, value in params.items():
        try:
            changed[name] = _changed(settable(net, names, name), value, names)
        except PetrisimError as error:
            problems += error.problems
    if problems:
        raise PetrisimError(problems)
    statements = [
        changed.get(each.name, each) if each is names.get(each.name) else each for each in net.elements
    ]
    if horizon is not None:
        location = Location("the horizon given")
        if isinstance(horizon, str) and re.fullmatch(r"[\d\s.e_]+((,|\.\.|:)[\d\s.e_]+)+", horizon):
            times = horizon.replace(" ", "")
            comma = "; or is it a decimal comma? Write 0.5, not 0,5" if times.count(",") == 1 else ""
            raise PetrisimError(f"a run has one horizon; for several times use --at {times}{comma}", location)
        statements = [statement for statement in statements if not isinstance(statement, elements.Horizon)]
        statements.append(
            elements.Horizon(value=_value(horizon, location), unit=net.time_unit, location=location)
        )
    net = replace(net, elements=tuple(statements))
    # Numbers cannot make a valid net invalid, and a sweep sets thousands of them.
    if not all(_is_number(value) for value in [*params.values(), 0 if horizon is None else horizon]):
        validate(net)
    return net


def settable(
    net: NetDefinition, names: Mapping[str, Element], name: str
) -> elements.Parameter | elements.Table:
    """Return the parameter or table of this name."""
    if not isinstance(name, str):
        raise PetrisimError(f"a parameter is given by its name in quotes, as in {{'{name}': 1}}")
    element = names.get(name)
    if isinstance(element, elements.Parameter | elements.Table):
        return element
    if element:
        raise PetrisimError(f"cannot set '{name}': it is a {element.kind}, not a parameter", element.location)
    known = [parameter.name for parameter in net.all(elements.Parameter)]
    hint = suggestion(str(name), [*known, *(table.name for table in net.all(elements.Table))])
    hint = hint or (f"; it has {', '.join(known)}" if known else "; it has no parameters")
    hint = "; the horizon has an option of its own" if name == "horizon" else hint
    raise PetrisimError(f"the net has no parameter '{name}'{hint}", net.location)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_)


def _value(value: Any, location: Location) -> Expression:
    if isinstance(value, str):
        return parse_expression(value, location)
    if not _is_number(value):
        raise PetrisimError(f"a number is needed, not {value!r}", location)
    return literal(value, location)


def _changed(
    element: elements.Parameter | elements.Table, value: Any, names: Mapping[str, Element]
) -> Element:
    location = Location(f"the value given for '{element.name}'")
    if isinstance(element, elements.Parameter):
        members = getattr(names.get(element.choices), "members", ())
        if members and isinstance(value, str) and value.isidentifier() and value not in members:
            raise PetrisimError(f"'{value}' is not one of {', '.join(members)}", location)
        return replace(element, value=_value(value, location))
    if callable(value):
        return replace(element, source=python_table(value, location))
    if isinstance(value, str) and value.lstrip().startswith('"'):
        path, column = parse(TABLE, f"_ = {value}", location, '"FILE" column "NAME"')["value"]
        return replace(element, binders=(), source=DataFile(data_path(path, Path()), column))
    if isinstance(value, str) and value.lstrip().startswith("["):
        return replace(element, binders=(), source=parse_expression(value, location))
    if isinstance(value, str | os.PathLike):
        column = element.source.column if isinstance(element.source, DataFile) else None
        return replace(element, binders=(), source=DataFile(data_path(os.fspath(value), Path()), column))
    return replace(element, binders=(), source=literal(value, location))
