"""Where the bundled models and their data are, in a wheel and in a checkout alike."""

from __future__ import annotations

import os
from pathlib import Path

from petrisim.errors import Location, PetrisimError, suggestion

DATA_PREFIX = "petrisim:"
"""Starts the name of a bundled data file in a model, which then works wherever the model is saved."""

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "nets").is_dir() else _PACKAGE.parent
DATA_FOLDER = _ROOT / "data"


def bundled_models() -> dict[str, Path]:
    """Return the file of each bundled model by its name."""
    paths = sorted((_ROOT / "nets").iterdir(), key=lambda path: path.stem)
    return {path.stem: path for path in paths if path.suffix in (".pn", ".toml")}


def model_path(model: object) -> Path:
    """Return a model's file: one of this name, or else the bundled one."""
    if not isinstance(model, str | os.PathLike):
        raise PetrisimError(
            f"a model is a Net, a Plant, a file's path or a bundled model's name, not {model!r:.60}"
        )
    name = os.fspath(model)
    bundled = bundled_models()
    if "\n" in name:
        raise PetrisimError("this looks like a net's text, not a path; read it with Net.from_text")
    # These return False for a name that the system refuses, where those of pathlib raise.
    if name in bundled and not os.path.isfile(name):  # noqa: PTH113
        return bundled[name]
    if os.path.exists(name):  # noqa: PTH110
        return Path(name)
    folder = Path(name).parent
    nearby = [str(path) for path in folder.glob("*.*")] if os.path.isdir(folder) else []  # noqa: PTH112
    hint = suggestion(name, [*bundled, *nearby]) or "; 'petrisim examples' lists the bundled ones"
    raise PetrisimError(f"there is no such file or bundled model{hint}", Location(name))


def data_path(written: str, folder: Path) -> Path:
    """Return the absolute path of a data file, as named by a model that lies in `folder`."""
    if written.startswith(DATA_PREFIX):
        return DATA_FOLDER / written.removeprefix(DATA_PREFIX)
    path = folder / written
    if "\\" in written and not path.exists():
        path = folder / written.replace("\\", "/")
    return path.resolve()
