"""Wind turbines by name, from NREL's library `turbine-models`, which is an extra."""

from __future__ import annotations

import csv
import functools
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from petrisim.errors import suggestion

_MOST_LISTED = 8


def with_model(keys: Any) -> Any:
    """Return a turbine's keys with the curve, rating and cut-out of the `model` that they name, if any."""
    if not isinstance(keys, dict) or not isinstance(keys.get("model"), str):
        return keys
    for key in ("curve", "polynomial", "rated_speed", "curve_kw"):
        if key in keys:
            raise ValueError(f"has both model and {key}; give one of them")
    return {**_turbine(keys["model"]), **keys}


def _turbine(name: str) -> dict[str, Any]:
    library = _library()
    wanted = _folded(name)
    # A name may leave out the rating and the rotor's diameter, which end each of the library's.
    found = [each for each in library if _folded(each) == wanted]
    found = found or [each for each in library if _folded(re.split(r"_[\d.]+[kM]W", each)[0]) == wanted]
    if len(found) != 1:
        near = found or [each for each in library if wanted and wanted in _folded(each)]
        hint = f"; choose one of {', '.join(near[:_MOST_LISTED])}" if near else suggestion(name, library)
        raise ValueError(f"names the model {name!r}, which is no one turbine of turbine-models{hint}")
    import yaml  # It comes with the library.

    path = library[found[0]]
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [(row["Wind Speed [m/s]"], row["Power [kW]"]) for row in csv.DictReader(file)]
    # Measured curves dip below zero in a calm, where the turbine draws power.
    points = {float(speed): max(float(power), 0.0) for speed, power in rows if speed and power}
    sheet = path.parents[2] / "specs" / path.parent.name / f"{path.stem}.yaml"
    stated = yaml.safe_load(sheet.read_text("utf-8")) if sheet.is_file() else {}
    keys: dict[str, Any] = {"curve_kw": stated.get("rated_power") or max(points.values())}
    if cut_out := stated.get("cut_out_wind_speed"):
        keys["cut_out"] = cut_out
        # A table may end before the cut-out, and the turbine then goes on as at its last speed.
        points.setdefault(max(cut_out, *points), points[max(points)])
    return keys | {"curve": [[speed, points[speed]] for speed in sorted(points)]}


@functools.cache
def _library() -> dict[str, Path]:
    """Return the file of each curve in kW. Finding the package is much quicker than importing it."""
    package = find_spec("turbine_models")
    if package is None or package.origin is None:
        raise ValueError(
            'names a model, which needs a library; install petrisim with pip install ".[turbines]"'
        )
    files = sorted(Path(package.origin).parent.glob("data/*/*.csv"))
    return {
        path.stem: path for path in files if "Power [kW]" in path.read_text("utf-8-sig").partition("\n")[0]
    }


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()
