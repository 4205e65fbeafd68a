"""A system as it is simulated, whichever kind of file it came from. Power is in MW, and time in hours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from petrisim.records.calendar import Calendar

Profile = np.ndarray
"""A value for each step, or with no dimension one value for all of them."""

TINY = 1e-7
"""In MW. A smaller shortfall is rounding: load is lost only when supply is strictly below it."""
WATTS = 1e6
"""In a MW. Units that fail count in whole watts, whose sums are exact in any order."""

LOAD_LEVELS = np.arange(-3.0, 4.0)
LOAD_LEVEL_CHANCES = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])
"""The usual seven steps for the error of a load forecast, in standard deviations."""


@dataclass(frozen=True, eq=False)
class TwoStates:
    """Failures and repairs an hour, or if `stepwise` their chances in one step."""

    failure: Profile
    repair: Profile
    stepwise: bool = False
    starts_up: bool = False

    @property
    def varies(self) -> bool:
        return bool(self.failure.ndim or self.repair.ndim)

    @property
    def mean_share_out(self) -> float:
        """The forced outage rate, as a mean over the steps."""
        both = self.failure + self.repair
        return float(np.divide(self.failure, both, out=np.zeros_like(both), where=both > 0).mean())

    @property
    def first_chance_up(self) -> float:
        """The long-run chance at the first step's rates, unless it starts up."""
        failure = float(self.failure.flat[0])
        repair = float(self.repair.flat[0])
        return 1.0 if self.starts_up or not failure else repair / (failure + repair)


@dataclass(frozen=True, eq=False)
class Derating:
    """Each state's share of the capacity, the rates an hour from row to column, and the chances at first."""

    shares: np.ndarray
    rates: np.ndarray
    first_chances: np.ndarray

    @property
    def mean_share_out(self) -> float:
        """The share of the capacity that is out at first."""
        return float(1 - self.first_chances @ self.shares)


@dataclass(frozen=True, eq=False, kw_only=True)
class Asset:
    """Anything that can be out. `rating` is its nameplate, and `present` is 0 while it is in maintenance."""

    kind: str
    name: str
    row: str
    """The name that it shares with the others of its count."""
    category: str
    rating: float
    outage: TwoStates | Derating | None
    present: Profile


@dataclass(frozen=True, eq=False, kw_only=True)
class Unit(Asset):
    region: int
    mw: Profile


@dataclass(frozen=True, eq=False, kw_only=True)
class Store(Asset):
    """`kept` is the share of its energy that lasts a step.

    `inflow_mw` goes to the grid or through the charger, behind grid limits of its own, as in PRAS.
    `reservoir_inflow_mw` goes straight into the store, as in PyPSA.
    """

    region: int
    mw: Profile
    charge_mw: Profile
    mwh: Profile
    charge_efficiency: Profile
    discharge_efficiency: Profile
    kept: Profile
    initial_mwh: float
    inflow_mw: Profile | None
    injection_mw: Profile
    withdrawal_mw: Profile
    reservoir_inflow_mw: Profile


@dataclass(frozen=True, eq=False, kw_only=True)
class DemandResponse(Asset):
    """Load that can be put off. `window` is in steps, and the debt grows by `growth` times in each."""

    region: int
    mw: Profile
    payback_mw: Profile
    mwh: Profile
    window: Profile
    growth: Profile
    borrow_efficiency: Profile
    payback_efficiency: Profile


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(Asset):
    """Forward is the direction of its interface."""

    interface: int
    forward_mw: Profile
    backward_mw: Profile


@dataclass(frozen=True, eq=False)
class Interface:
    """All lines between two regions, which together carry no more than its limits."""

    tail: int
    head: int
    forward_mw: Profile
    backward_mw: Profile


@dataclass(frozen=True, eq=False)
class Region:
    """`extra_mw` of load and `firm_mw` of capacity that never fails are added in every step."""

    name: str
    load: np.ndarray
    extra_mw: float = 0.0
    firm_mw: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet:
    """Assets are in the order of their names, so the order of a table's rows changes nothing.

    The load is `load_scale` times the regions', and `load_uncertainty` is its standard deviation as a share.
    """

    name: str
    description: str
    file: str
    calendar: Calendar
    regions: tuple[Region, ...]
    units: tuple[Unit, ...]
    stores: tuple[Store, ...] = ()
    demand_responses: tuple[DemandResponse, ...] = ()
    lines: tuple[Line, ...] = ()
    interfaces: tuple[Interface, ...] = ()
    scale: float = 1.0
    peak_factor: float = 1.0
    load_uncertainty: float = 0.0
    tail_level: float = 0.95
    notes: tuple[str, ...] = ()
    """What was warned of as it was read."""

    @property
    def load_scale(self) -> float:
        """The key `load.scale`, times what gives the load the peak that was asked for."""
        return self.scale * self.peak_factor

    @property
    def assets(self) -> tuple[Asset, ...]:
        return (*self.units, *self.lines, *self.stores, *self.demand_responses)

    @property
    def total_load(self) -> np.ndarray:
        """Before its scale, and without the extra load."""
        return np.sum([region.load for region in self.regions], axis=0)


def profile(values: float | np.ndarray) -> Profile:
    """Return one number where all the values are the same."""
    array = np.asarray(values, dtype=float)
    return np.asarray(array.flat[0]) if array.ndim and array.min() == array.max() else array
