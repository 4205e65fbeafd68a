"""Copies a function into surroundings in which it can read numbers, and change nothing that outlasts a call.

So what the copy does with symbols is all that the function does. Whatever else it reaches for is refused.
"""

from __future__ import annotations

import builtins
import dis
import functools
import inspect
import math
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.lowering import tables
from petrisim.engine.lowering.functions.library import STAND_INS
from petrisim.engine.lowering.functions.symbols import Symbol, Untranslatable, node_of
from petrisim.engine.ranges import Range
from petrisim.errors import Location

_STORED_ATTRIBUTES = (types.MemberDescriptorType, type(Range.low))


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield a function's instructions, and those of the functions and comprehensions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from instructions(constant)


def rebinds(code: types.CodeType, instruction: dis.Instruction) -> bool:
    """Tell whether an instruction changes a variable from outside the function."""
    action, _, kind = instruction.opname.partition("_")
    outer = kind == "GLOBAL" or (kind == "DEREF" and instruction.argval in code.co_freevars)
    return outer and action in ("STORE", "DELETE")


class Surroundings:
    """Unless `lasting`, a list or an object might change during a run, and so must not be read now."""

    def __init__(self, lasting: bool) -> None:
        self._lasting = lasting
        self._copies: dict[Any, Callable[..., Any]] = {}

    def seen(self, value: Any, name: str) -> Any:
        """Return what the copy gets in place of a value."""
        if value is None or type(value) in (bool, int, float, str, range):
            return value
        if isinstance(value, np.float64 | np.integer | np.bool_):
            return value.item()
        if isinstance(value, type) and issubclass(value, Exception):
            return value
        if isinstance(value, types.FunctionType):
            return self._copy(value)
        if isinstance(value, types.MethodType):
            return functools.partial(self.seen(value.__func__, name), self.seen(value.__self__, name))
        if isinstance(value, functools.partial):
            given = (self.seen(each, name) for each in value.args)
            return functools.partial(self.seen(value.func, name), *given, **self._all_seen(value.keywords))
        for original, stand_in in STAND_INS.items() if callable(value) else ():
            if original is value:
                return stand_in
        fixed = isinstance(value, tuple | types.BuiltinFunctionType) or value is math or value is np
        if not (self._lasting or fixed):
            raise Untranslatable(f"reads '{name}', which the function that draws a table might change")
        return _Outside(self, value, name)

    def _all_seen(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: self.seen(value, name) for name, value in values.items()}

    def _copy(self, function: types.FunctionType) -> Callable[..., Any]:
        if function in self._copies:
            return self._copies[function]
        code = function.__code__
        scope: dict[str, Any] = {"__builtins__": {"__import__": self._import}}
        cells = tuple(types.CellType() for _ in code.co_freevars)
        # Kept before it is filled in, because a function may call itself.
        copy = self._copies[function] = types.FunctionType(_without_sets(code), scope, closure=cells)
        try:
            known = vars(builtins) | function.__globals__
            scope |= self._all_seen({name: known[name] for name in _global_names(code) if name in known})
            for cell, name, own in zip(cells, code.co_freevars, function.__closure__ or (), strict=True):
                cell.cell_contents = self.seen(own.cell_contents, name)
            copy.__defaults__ = tuple(self.seen(each, "a default") for each in function.__defaults__ or ())
            copy.__kwdefaults__ = self._all_seen(function.__kwdefaults__ or {})
        except Untranslatable:
            del self._copies[function]
            raise
        return copy

    def _import(self, name: str, *details: Any) -> Any:
        if name not in ("math", "numpy"):
            raise Untranslatable(f"imports {name}")
        return self.seen(sys.modules[name], name)


def _without_sets(constant: Any) -> Any:
    """Return code in which `x in {1, 2}` compares x with each member, since a symbol has no hash."""
    if isinstance(constant, types.CodeType):
        return constant.replace(co_consts=tuple(map(_without_sets, constant.co_consts)))
    return tuple(constant) if isinstance(constant, frozenset) else constant


def _global_names(code: types.CodeType) -> set[str]:
    """Return the outer names that code reads, having refused what symbols could not notice."""
    names = set()
    previous = None
    line = code.co_firstlineno
    for instruction in instructions(code):
        line = (instruction.positions and instruction.positions.lineno) or line
        location = Location(code.co_filename, line)
        if rebinds(code, instruction):
            raise Untranslatable(f"changes '{instruction.argval}'", location)
        if instruction.opname == "STORE_ATTR":
            raise Untranslatable(f"changes the attribute '{instruction.argval}'", location)
        if instruction.opname == "PUSH_EXC_INFO":
            raise Untranslatable("uses 'try' or 'with'", location)
        if instruction.opname == "IS_OP" and not (previous and previous.argrepr == "None"):
            raise Untranslatable("compares with 'is'", location)
        if instruction.opname == "LOAD_GLOBAL":
            names.add(instruction.argval)
        previous = instruction
    return names


class _Outside:
    """A list, an array, a dictionary, a module or another object, for reading only."""

    def __init__(self, surroundings: Surroundings, value: Any, name: str) -> None:
        self.__seen = surroundings.seen
        self.__value = value
        self.__name = name

    def __refuse(self, *ignored: Any) -> NoReturn:
        raise Untranslatable(f"uses '{self.__name}' in a way that the net's expressions cannot")

    __eq__ = __ne__ = __hash__ = __format__ = __repr__ = __setitem__ = __array__ = __refuse  # type: ignore[assignment]

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        method = inspect.getattr_static(type(self.__value), "__call__", None)
        if not isinstance(method, types.FunctionType):
            raise Untranslatable(f"calls {self.__name}")
        return self.__seen(method, self.__name)(self, *arguments, **options)

    def __getattr__(self, attribute: str) -> Any:
        value = self.__value
        name = f"{self.__name}.{attribute}"
        if type(value) is dict and attribute in ("get", "keys", "values", "items"):
            keys = list(self)
            return {
                "get": lambda key, default=None: self[key] if key in keys else default,
                "keys": lambda: keys,
                "values": lambda: [self[key] for key in keys],
                "items": lambda: [(key, self[key]) for key in keys],
            }[attribute]
        stored = inspect.getattr_static(value, attribute, self)
        if isinstance(stored, property):
            return self.__seen(stored.fget, name)(self)
        computed = stored is self or hasattr(type(stored), "__get__")
        plain = isinstance(stored, (*_STORED_ATTRIBUTES, types.FunctionType, staticmethod, classmethod))
        if computed and not (plain or isinstance(value, types.ModuleType)):
            raise Untranslatable(f"uses '{attribute}' of {self.__name}")
        return self.__seen(getattr(value, attribute), name)

    def __items(self) -> Any:
        value = self.__value
        if not (type(value) in (list, dict, set, frozenset, np.ndarray) or isinstance(value, tuple)):
            self.__refuse()
        return value

    def __len__(self) -> int:
        return len(self.__items())

    def __iter__(self) -> Iterator[Any]:
        return (self.__seen(item, self.__name) for item in self.__items())

    def __getitem__(self, key: Any) -> Any:
        items = self.__items()
        if isinstance(items, dict):
            for own, seen in zip(items, self, strict=True):
                if seen == key:
                    return self.__seen(items[own], self.__name)
            raise KeyError(key)
        if isinstance(key, tuple) and all(isinstance(part, int | Symbol) for part in key):
            return functools.reduce(lambda rows, part: rows[part], key, self)
        if isinstance(key, Symbol) and key.node.value is None and all(map(_is_number, self)):
            return entry(list(self), key)
        return self.__seen(items[key], self.__name)


class Row(list[Any]):
    """The colours of a place, as a function gets them."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Symbol) and key.node.value is None and all(map(_is_number, self)):
            return entry(self, key)
        return super().__getitem__(key)

    def count(self, value: Any) -> Any:
        return STAND_INS[sum](each == value for each in self)


def _is_number(item: Any) -> bool:
    return isinstance(item, Symbol) or (isinstance(item, int | float) and not math.isnan(item))


def entry(items: list[Any], index: Symbol) -> Symbol:
    """Return the item at a position that only the run will know. A negative one counts from the end."""
    size = len(items)
    position = nodes.where(index.node < 0, index.node + size, index.node)
    inside = nodes.all_of(position >= 0, position < size, nodes.is_whole(position))
    known = Range(0.0, max(size - 1.0, 0.0), whole=True)
    position = index.path.checked(position, inside, "IndexError: list index out of range", known)
    options = [node_of(item) for item in items]
    if all(option.value is not None for option in options):
        table = tables.fixed_table("a Python list", np.array([option.value for option in options]))
        return Symbol(index.path, nodes.make("lookup", (position,), table, table.range))
    if any(option.can_fault for option in options):
        return items[Symbol(index.path, position).__index__()]  # type: ignore[no-any-return]
    return Symbol(index.path, nodes.pick(position, options))
