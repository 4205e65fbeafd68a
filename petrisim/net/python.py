"""Python functions in a net. Their parameters' names say which of the net's names they are given."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from petrisim.errors import Location
from petrisim.net.elements import PythonTable
from petrisim.net.expressions import Name, PythonCall


def python_call(function: Callable[..., Any], location: Location) -> PythonCall:
    return PythonCall(function, _required(function, location), location=location)


def python_table(function: Callable[..., Any], location: Location) -> PythonTable:
    """The function's first parameter takes the generator."""
    return PythonTable(function, _required(function, location)[1:])


def _required(function: Callable[..., Any], location: Location) -> tuple[Name, ...]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # Some built-in functions do not tell.
        return ()
    plain = (each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD))
    return tuple(Name(each.name, location=location) for each in plain if each.default is each.empty)
