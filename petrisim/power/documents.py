"""TOML input files: parsing, overriding keys, and checking tables with every fault reported at once."""

from __future__ import annotations

import contextlib
import os
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from petrisim.bundled import DATA_PREFIX, data_path
from petrisim.errors import Location, PetrisimError, Problem, suggestion
from petrisim.files import PathLike, read_source
from petrisim.series.options import ReadOptions, checked_options

FORMAT = 1
PVLIB_PREFIX = "pvlib:"
"""Starts the name of a sample file that pvlib ships."""

Key = tuple[str | int, ...]
NotNegative = Annotated[float, Field(ge=0, le=1e15)]
Positive = Annotated[float, Field(ge=1e-9, le=1e15)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(ge=1e-9, le=1)]

_FILE_KEYS = ("file", "curve")
_TYPES = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in brackets",
    "dict_type": "a table",
    "model_type": "a table",
}
_SLIPS = (
    (r'"[^"]*\\', "write a path with / in place of \\"),
    (r"[\xa0\u2000-\u200b\u202f]", "this line has a special kind of space; type it again"),
    (r"[“”„‘’]", "use straight quotes"),
    (r"^[^\[{]*=\s*-?\d+,\d", "write a decimal point, as in 1.3, and a list in brackets"),
    (r"=\s*-?\.\d", "write 0.5, not .5"),
    (r"=\s*[\d.]+\s*(%|[a-df-zA-DF-Z])", "write a number without its unit, and 5% as 0.05"),
    (r"=\s*[^\W\d]", "put text in quotes, and write true and false in small letters"),
    (r"^\s*\[\w+\]", "give each of several components a name, as in [generator.small]"),
)
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


class Section(BaseModel):
    """A TOML table that refuses unknown keys and converts no types. Its validators raise `ValueError`."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


class FileSection(Section):
    """A table that may name a data file, with the keys that settle how the file is read."""

    file: str | None = None
    column: Any = None
    unit: str | None = None
    encoding: Any = None
    delimiter: Any = None
    decimal: Any = None
    sheet: Any = None
    missing: Any = None
    time_column: Any = None
    date_order: Any = None
    step_minutes: Any = None
    stamp_at: Any = None
    time_zone: Any = None
    utc_offset: Any = None
    max_gap_hours: Any = None

    @field_validator(*(option.name for option in fields(ReadOptions)))
    @classmethod
    def _read_option(cls, value: Any, about: ValidationInfo) -> Any:
        try:
            checked_options({str(about.field_name): value}, Location())
        except PetrisimError as error:
            raise ValueError(str(error).removeprefix(f"{about.field_name} ")) from None
        return value

    @field_validator("column")
    @classmethod
    def _name_or_number(cls, value: Any) -> Any:
        if type(value) not in (str, int):
            raise ValueError(f"must be a column's name or number, not {shown(value)}")
        return value

    def read_options(self) -> dict[str, Any]:
        """Return the keyword options for `series.DataFile` that are set."""
        given = {option.name: getattr(self, option.name) for option in fields(ReadOptions)}
        return {name: value for name, value in given.items() if value is not None}


SectionType = TypeVar("SectionType", bound=BaseModel)


@dataclass(frozen=True)
class Document:
    """The tables of a TOML file, or the same given in Python. Its data files are looked for in `folder`."""

    tables: dict[str, Any]
    file: str = ""
    folder: Path = field(default_factory=Path.cwd)
    text: str = ""
    overridden: tuple[Key, ...] = ()

    @staticmethod
    def read(path: PathLike) -> Document:
        text = read_source(path)
        try:
            tables = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            cause, _, where = str(error).partition(" (at ")
            found = re.match(r"line (\d+)", where)
            line = int(found[1]) if found else len(text.splitlines())
            message = f"this is not valid TOML: {cause[:1].lower()}{cause[1:]}"
            written = "".join(text.split("\n")[line - 1 : line])
            message += next((f"; {hint}" for slip, hint in _SLIPS if re.search(slip, written)), "")
            raise PetrisimError(message, Location(str(path), line)) from None
        return Document(tables, str(path), Path(path).resolve().parent, text).without_format()

    def without_format(self) -> Document:
        """Check the optional key `format`, and leave it out."""
        version = self.tables.get("format", FORMAT)
        if type(version) is not int or version != FORMAT:
            cause = f"is {shown(version)}, but this version of petrisim reads format {FORMAT}"
            later = type(version) is int and version > FORMAT
            fix = "install a later petrisim" if later else f"write format = {FORMAT}, or leave it out"
            raise PetrisimError([self.problem(("format",), f"{cause}; {fix}")])
        return replace(self, tables={key: value for key, value in self.tables.items() if key != "format"})

    def with_settings(self, settings: Mapping[str, Any]) -> Document:
        """Override dotted keys. Text is read as a TOML value where it is one; None removes the key."""
        tables = dict(self.tables)
        overridden = list(self.overridden)
        for name, given in settings.items():
            *path, last = key = split_key(name)
            table = tables
            for depth, part in enumerate(path, 1):
                if not isinstance(table.get(part, {}), dict):
                    raise PetrisimError(f"cannot set {name}: {dotted(key[:depth])} is not a table")
                # Each table on the way is copied, so that the original stays as it is.
                table[part] = table = dict(table.get(part, {}))
            value = setting_value(last, given)
            if value is None and last not in table:
                raise PetrisimError(f"cannot remove {name}: it is not set{suggestion(last, table)}")
            table[last] = _with_files(value, last, lambda file: _from_here(file, self.folder))
            if value is None:
                del table[last]
            overridden.append(key)
        return replace(self, tables=tables, overridden=tuple(overridden))

    def to_toml(self, folder: Path) -> str:
        """Return the text of a file that lies in `folder`. Comments are not kept."""
        import tomli_w

        def moved(file: str) -> str:
            if file.startswith((DATA_PREFIX, PVLIB_PREFIX)):
                return file
            with contextlib.suppress(ValueError):  # On another drive.
                return Path(os.path.relpath(self.path(file), folder.resolve())).as_posix()
            return self.path(file).as_posix()

        return tomli_w.dumps({"format": FORMAT} | _with_files(self.tables, "", moved))

    def path(self, written: str) -> Path:
        """Return the absolute path of a data file that the document names."""
        # Finding pvlib is much quicker than importing it.
        pvlib = find_spec("pvlib") if written.startswith(PVLIB_PREFIX) else None
        if pvlib and pvlib.origin:
            return Path(pvlib.origin).parent / "data" / written.removeprefix(PVLIB_PREFIX)
        return data_path(written, self.folder)

    def existing(self, written: str, key: Key) -> Path:
        """Return the path of a data file, or raise an error at the key that names it."""
        hint = ""
        with contextlib.suppress(OSError, ValueError):
            if (path := self.path(written)).is_file():
                return path
            hint = suggestion(path.name, (other.name for other in path.parent.glob("*")))
        hint = hint or f"; paths start from {self.folder}"
        raise PetrisimError([self.problem(key, f"names {shown(written)}, which does not exist{hint}")])

    def problem(self, key: Key, message: str) -> Problem:
        """Return a fault whose message goes on from the key, as in "must be above 0"."""
        if any(key[: len(given)] == given or given[: len(key)] == key != () for given in self.overridden):
            return Problem(f"{dotted(key)} {message} (with the settings given)".strip(), Location(self.file))
        return Problem(f"{dotted(key)} {message}".strip(), Location(self.file, self._line(key)))

    def validated(self, kind: type[SectionType], key: Key = ()) -> SectionType:
        """Return the table at `key`, empty if it is absent, or raise one error with all its faults."""
        table: Any = self.tables
        for part in key:
            table = table.get(part, {})
        try:
            return kind.model_validate(table)
        except ValidationError as error:
            faults = [(fault["loc"], _explanation(kind, fault)) for fault in error.errors()]
            raise PetrisimError(self.problem((*key, *place), text) for place, text in faults) from None

    def _line(self, key: Key) -> int:
        """Return the line that comes nearest to defining a key, or 0."""
        table: tuple[str, ...] = ()
        best = 0
        depth = 0
        for number, line in enumerate(self.text.split("\n"), 1):
            if heading := re.match(r"\s*\[+([^\[\],]+)\]+\s*(#|$)", line):
                table = here = split_key(heading[1])
            elif assignment := re.match(r"\s*([^=#\[{]+)=", line):
                here = (*table, *split_key(assignment[1]))
            else:
                continue
            shared = min(len(here), len(key))
            if here[:shared] == key[:shared] and shared > depth:
                best = number
                depth = shared
        return best


@contextlib.contextmanager
def gathering(problems: list[Problem]) -> Iterator[None]:
    """Add an error's problems to a list, and go on."""
    try:
        yield
    except PetrisimError as error:
        problems += error.problems


def split_key(name: str) -> tuple[str, ...]:
    parts = re.findall(r'"([^"]*)"|([^."]+)', str(name))
    return tuple(quoted or bare.strip() for quoted, bare in parts if quoted or bare.strip()) or ("",)


def dotted(key: Key) -> str:
    parts = (
        f"[{part + 1}]" if isinstance(part, int) else f'."{part}"' if "." in part else f".{part}"
        for part in key
    )
    return "".join(parts).removeprefix(".")


def shown(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "a list of tables"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return "a table" if isinstance(value, dict) else text if len(text) <= 60 else text[:57] + "..."


def plain(value: Any) -> Any:
    """Return Python's containers, arrays and paths as the types that TOML has. None leaves a key out."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [item if type(item) is float else plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def setting_value(key: str, given: Any) -> Any:
    """Return the value of `--set KEY=given`. The word none stands for None."""
    if not isinstance(given, str):
        return plain(given)
    if given == "none" and key != "time_column":
        return None
    try:
        return tomllib.loads(f"value = {given}")["value"]
    except (ValueError, RecursionError):
        return float(given) if re.fullmatch(r"[-+]?(\.\d+|\d+\.)", given) else given


def setting_values(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings with each text read as the value that it stands for."""
    return {name: setting_value(split_key(name)[-1], value) for name, value in settings.items()}


def _from_here(file: str, folder: Path) -> str:
    """A file given as a setting is looked for in the working folder first."""
    return os.path.abspath(file) if os.path.isfile(file) and folder != Path.cwd() else file  # noqa: PTH100, PTH113


def _with_files(value: Any, key: str, change: typing.Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {name: _with_files(item, name, change) for name, item in value.items()}
    return change(value) if isinstance(value, str) and key.rpartition(".")[2] in _FILE_KEYS else value


def _explanation(kind: type[BaseModel], fault: Any) -> str:
    name = fault["type"]
    context = fault.get("ctx", {})
    given = shown(fault["input"])
    if name == "extra_forbidden":
        return unknown_key(str(fault["loc"][-1]), _keys_at(kind, fault["loc"][:-1]))
    if name == "missing":
        return "is missing"
    if name == "value_error":
        return str(context["error"])
    if name == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return f"must be {context['expected']}, not {given}{suggestion(str(fault['input']), choices)}"
    for bound, words in _BOUNDS.items():
        if bound in context:
            rule = "above 0" if context[bound] == 1e-9 else f"{words} {context[bound]:g}"
            percent = bound == "le" and context[bound] == 1 and fault["input"] <= 100
            hint = f"; write {given}% as {fault['input'] / 100:g}" if percent and fault["input"] > 2 else ""
            return f"must be {rule}, not {given}{hint}"
    if name in _TYPES:
        return f"must be {_TYPES[name]}, not {given}"
    return f"is wrong: {fault['msg'][:1].lower()}{fault['msg'][1:]}"


def unknown_key(name: str, known: list[str]) -> str:
    longer = [key for key in known if key.startswith(f"{name}_")]
    hint = f"; did you mean '{longer[0]}'?" if len(longer) == 1 else suggestion(name, known)
    return "is not a known key" + (hint or f"; there are {', '.join(known)}")


def _keys_at(kind: type[BaseModel], place: Key) -> list[str]:
    for part in place:
        if part in kind.model_fields:
            kind = next(_sections(kind.model_fields[str(part)].annotation), kind)
    return [about.alias or name for name, about in kind.model_fields.items()]


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections(argument)
