"""Numbers that loggers write where they have no value."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)
# Beside the nines: Campbell's and TMY3's codes, and the ends of a 16-bit register.
_LOW_CODES = (*(-code for code in _NINES), -7999, -9900, -32768)
_HIGH_CODES = (*_NINES, 9999.99, 99999.9, 32767, 65535)


def sentinels(values: NDArray[np.float64], standard_name: str | None) -> list[float]:
    """Return the usual codes for "missing" that lie far from the other values: 999 kW may be real."""
    lowest = np.fmin.reduce(values)
    highest = np.fmax.reduce(values)
    present = [
        code for code in _LOW_CODES + _HIGH_CODES if lowest <= code <= highest and (values == code).any()
    ]
    if not present:
        return []
    is_other = ~np.isin(values, present) & ~np.isnan(values)
    low = values.min(where=is_other, initial=np.inf) if is_other.any() else 0
    high = values.max(where=is_other, initial=-np.inf) if is_other.any() else np.inf
    if standard_name in ("wind_speed", "temp_air"):
        above = 1.5 * high
    elif standard_name in ("ghi", "dni", "dhi"):
        above = max(2000, 3 * high)
    else:
        above = max(100, 3 * high) if high > 0 else np.inf
    return [code for code in present if (code < 2 * low if code < 0 else code > above)]
