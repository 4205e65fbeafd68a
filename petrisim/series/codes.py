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
    is_code = np.isin(values, _LOW_CODES + _HIGH_CODES)
    if not is_code.any():
        return []
    others = values[~is_code & ~np.isnan(values)]
    low, high = (float(others.min()), float(others.max())) if len(others) else (0, np.inf)
    codes = [code for code in _LOW_CODES if code < 2 * low]
    if standard_name in ("wind_speed", "temp_air"):
        return codes + [code for code in _HIGH_CODES if code > 1.5 * high]
    if standard_name in ("ghi", "dni", "dhi"):
        return codes + [code for code in _HIGH_CODES if code > max(2000, 3 * high)]
    return codes + [code for code in _HIGH_CODES if code > max(100, 3 * high) and high > 0]
