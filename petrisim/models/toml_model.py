"""What the models that are written as TOML tables share: `Plant`, `Desalination` and `Microgrid`."""

from __future__ import annotations

import copy
import importlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from petrisim.bundled import model_path
from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, check_writable, write_atomically

if TYPE_CHECKING:
    from petrisim.power.documents import Document
    from petrisim.study.scenarios import Written


KINDS_BY_TABLE = {"schedule": "Microgrid", "desalination": "Desalination"}
KINDS_BY_TABLE |= dict.fromkeys(("system", "units", "unit", "region"), "System")
"""The class of a file that has this table. A file with none of them is a plant."""


class TomlModel:
    """A model that is checked when it is made, and never changes.

    Give the tables of its file, as one mapping or as keywords. Arrays may stand for lists, and data files
    are looked for in the working folder. `petrisim.load` reads a file.
    """

    _KIND: ClassVar[str]
    """What it is and how its file is known, for messages."""
    name: str
    description: str
    params: dict[str, Any]
    _document: Document

    def __init__(self, tables: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        from petrisim.power.documents import Document, plain

        if not isinstance(tables, Mapping | None):
            raise PetrisimError(
                f"a {type(self).__name__} is made of tables, not {tables!r:.60}; petrisim.load reads a file"
            )
        self._set(Document(plain({**(tables or {}), **more})).without_format(), {}, None)

    @classmethod
    def load(cls, model: PathLike, params: Mapping[str, Any] | None = None) -> Self:
        """Read a file of this kind, or a bundled one by its name.

        Args:
            model: The file's path, or the name.
            params: Values for any of its dotted keys.

        Returns:
            The model.

        Example:
            >>> ps.Plant.load("island", {"load.scale": 2}).params
            {'load.scale': 2}
        """
        document = toml_document(model_path(model))
        if document is None or kind_of(document) is not cls:
            raise PetrisimError(f"this is not {cls._KIND}", Location(str(model)))
        return cls._of(document, params)

    def with_params(self, params: Mapping[str, Any]) -> Self:
        """Make a copy with some keys overridden.

        Args:
            params: Values by dotted key. None removes a key.

        Returns:
            The copy.

        Example:
            >>> ps.load("island").with_params({"load.scale": 2}).to_dict()["load"]["scale"]
            2
        """
        if isinstance(params, Mapping) and not params:
            return self
        return copy.copy(self)._set(self._document, self.params, params)

    def to_dict(self) -> dict[str, Any]:
        """Give the tables of the model's file.

        Returns:
            A copy of them, with any overridden keys.

        Example:
            >>> list(ps.load("island").to_dict()["generator"])
            ['diesel']
        """
        return copy.deepcopy(self._document.tables)

    def save(self, path: PathLike) -> None:
        """Write a TOML file, which names its data files from where it lies. Comments are not kept.

        Args:
            path: The file, ending in `.toml`.

        Example:
            >>> ps.load("island").save("mine.toml")
        """
        self._check_savable()
        check_toml_path(path)
        write_atomically(path, self._document.to_toml(Path(path).parent))

    @classmethod
    def _of(cls, document: Document, params: Mapping[str, Any] | None) -> Self:
        return cls.__new__(cls)._set(document, {}, params)

    def _set(self, document: Document, earlier: Mapping[str, Any], params: Mapping[str, Any] | None) -> Self:
        from petrisim.power.documents import setting_values

        if not isinstance(params, Mapping | None):
            raise PetrisimError(
                f"params must give values by key, such as {{'load.scale': 2}}, not {params!r:.60}"
            )
        self._document = self._read(document, params or {})
        self.params = {**earlier, **setting_values(params or {})}
        tables = self._document.tables
        self.name = tables.get("name") or Path(document.file).stem or type(self).__name__.lower()
        self.description = tables.get("description", "")
        return self

    def _read(self, document: Document, params: Mapping[str, Any]) -> Document:
        """Check and keep what the tables say with these keys overridden, and return those tables."""
        raise NotImplementedError

    def _check_savable(self) -> None:
        """Raise if a file would lose a part of the model."""

    def _write(self) -> Written:
        """Return the net that is run."""
        raise NotImplementedError

    def _check(self, horizon: float | str | None, measures: Sequence[str], max_firings: int) -> list[str]:
        """Raise all that is wrong with the model's net, or return its likely mistakes."""
        from petrisim.engine.lowering.build import build_model
        from petrisim.study.scenarios import Subject

        net = Subject(self, horizon, measures).net()
        build_model(net, max_firings=max_firings)
        self._write().check(net)
        # The net was written by a program, so the slips of a hand-written one are not looked for.
        return []


def toml_document(path: Path) -> Document | None:
    """Return a file's tables, or None if its name is not that of a TOML file.

    A PRAS file and a PyPSA folder are given the tables of a system that names them and says no more.
    """
    foreign = path.suffix.lower() == ".pras" or path.is_dir()
    if path.suffix.lower() != ".toml" and not foreign:
        return None
    from petrisim.power.documents import Document

    if foreign:
        return Document({"system": {"file": str(path.resolve())}}, str(path))
    return Document.read(path)


def kind_of(document: Document) -> type[TomlModel]:
    name = next((name for table, name in KINDS_BY_TABLE.items() if table in document.tables), "Plant")
    # The package loads a class on first use, so reading one kind of file never imports the others.
    return getattr(importlib.import_module("petrisim"), name)


def check_toml_path(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".toml":
        raise PetrisimError("this is saved as TOML; end the name with .toml", Location(str(path)))
    check_writable(path)
