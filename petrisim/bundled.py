"""Where the bundled models and their data are, in a wheel and in a checkout alike."""

from __future__ import annotations

from pathlib import Path

DATA_PREFIX = "petrisim:"
"""Starts the name of a bundled data file in a model, which then works wherever the model is saved."""

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "nets").is_dir() else _PACKAGE.parent
DATA_FOLDER = _ROOT / "data"


def bundled_models() -> dict[str, Path]:
    """Return the file of each bundled model by its name."""
    paths = sorted((_ROOT / "nets").iterdir(), key=lambda path: path.stem)
    return {path.stem: path for path in paths if path.suffix in (".pn", ".toml")}


def data_path(written: str, folder: Path) -> Path:
    """Return the absolute path of a data file, as named by a model that lies in `folder`."""
    if written.startswith(DATA_PREFIX):
        return DATA_FOLDER / written.removeprefix(DATA_PREFIX)
    path = folder / written
    if "\\" in written and not path.exists():
        path = folder / written.replace("\\", "/")
    return path.resolve()
