"""A connection to a grid, which sells at its tariff and buys what is left of the surplus."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from petrisim.power.components.base import Component, Fault
from petrisim.power.dates import HOURS, Date
from petrisim.power.documents import Key, NotNegative, dotted
from petrisim.power.nets import buses, economics, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.strategies import may_use
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import TINY, Phase, Writer, total
from petrisim.power.parts import Part, PlantFile, options
from petrisim.power.resources import MONTH_DAYS, Reader, resampled
from petrisim.power.sections import PEAK_SHAVING, Growth, Profile, Size, exactly_one
from petrisim.power.tariffs import Clock, Period, Zone

_PRICES = ("price", "export_price")


def _price_table(given: Any) -> Any:
    return given if isinstance(given, dict) else {"values": given}


class Grid(Component):
    size_key = "import_kw"
    default_per = "unit"

    import_kw: Size
    export_kw: Size = 0
    price: Annotated[Profile | None, BeforeValidator(_price_table)] = None
    export_price: Annotated[Profile | None, BeforeValidator(_price_table)] = None
    tariff: list[Period] = Field(default_factory=list)
    holidays: list[Date] = Field(default_factory=list)
    time_zone: Zone = None
    demand_charge: NotNegative = 0
    fixed_charge: NotNegative = 0
    net_metering: Literal["monthly", "yearly"] | None = None
    price_escalation: Growth = 0
    keep_battery_full: bool = False

    @field_validator("price", "export_price")
    @classmethod
    def _has_values(cls, price: Profile) -> Profile:
        exactly_one(price, "file", "values")
        return price

    @property
    def is_priced(self) -> bool:
        charges = (self.price, self.export_price, self.tariff, self.demand_charge, self.fixed_charge)
        return bool(self.cost) or any(charges)

    def slips(self, part: Part, plant: PlantFile) -> Iterator[Fault]:
        if self.net_metering and not max(options(self.export_kw)):
            yield (*part.key, "net_metering"), "does nothing while export_kw is 0"
        for key in ("holidays", "time_zone"):
            if getattr(self, key) and not self.tariff:
                yield (*part.key, key), "applies only to the periods of a tariff, and there are none"

    def want_series(self, reader: Reader, key: Key) -> None:
        for name in _PRICES:
            if price := getattr(self, name):
                reader.want((*key, name), price, None)

    def derive_series(self, reader: Reader, key: Key) -> None:
        """Lay the tariff's periods over the prices, and note the steps in which each demand charge counts."""
        found = reader.found.series
        metered = [np.ones((1, 1))] if self.demand_charge else []
        if self.tariff:
            in_quarters = self.time_zone or any(hour % 1 for period in self.tariff for hour in period.hours)
            clock = Clock(reader.found.days, 4 if in_quarters else 1, self.holidays, self.time_zone)
            for name in _PRICES:
                self._lay_periods(reader, key, name, clock)
            for number, period in enumerate(self.tariff):
                if period.demand_charge:
                    found[*key, "tariff", number] = clock.within(period).astype(float)
                    metered.append(found[*key, "tariff", number])
        if metered:
            found[*key, "demand_hours"] = np.minimum(np.sum(np.broadcast_arrays(*metered), axis=0), 1)

    def _lay_periods(self, reader: Reader, key: Key, name: str, clock: Clock) -> None:
        prices = np.full(clock.hours.shape, np.nan)
        owners = np.zeros(clock.hours.shape, dtype=int)
        for number, period in enumerate(self.tariff):
            if (price := getattr(period, name)) is not None:
                steps = clock.within(period)
                if (twice := steps & ~np.isnan(prices) & (prices != price)).any():
                    other = dotted((*key, "tariff", int(owners[twice][0])))
                    cause = f"and {other} give different values of {name} for {clock.first_of(twice)}"
                    fix = f"make them meet, or give the usual one as {dotted((*key, name))}"
                    raise reader.fault((*key, "tariff", number), f"{cause}; {fix}")
                prices[steps] = price
                owners[steps] = number
        uncovered = np.isnan(prices)
        if uncovered.all():
            return
        if uncovered.any() and getattr(self, name) is None:
            cause = f"gives no {name} for {uncovered.mean() * HOURS:,.0f} hours of the year"
            fix = f"add a period, or give {dotted((*key, name))} for all other hours"
            raise reader.fault((*key, "tariff"), f"{cause}, first for {clock.first_of(uncovered)}; {fix}")
        usual = reader.found.series.get((*key, name), np.zeros((1, 1)))
        common = math.lcm(usual.shape[1], prices.shape[1])
        if len(usual) not in (1, len(prices)):
            prices = prices[:1]
        prices = resampled(prices, common)
        reader.found.series[*key, name] = np.where(np.isnan(prices), resampled(usual, common), prices)

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, "A connection to a grid")
        writer.part_param(part, "export_kw", "kW", "Most power sold through each connection")
        risen = ""
        if self.price_escalation:
            rate = writer.part_param(part, "price_escalation", "1/yr", "Rise of all its prices and charges")
            risen = f" * {writer.years.factor(f'{name}_risen', rate)}"
        per_kwh = f"{writer.money}/kWh"
        for key in _PRICES:
            values = writer.plant.resources.series.get((*part.key, key))
            price = "0" if values is None else writer.series(f"{name}_{key}s", values, per_kwh, "")
            writer.define(f"{name}_{key}", price + risen, per_kwh)
        writer.add(
            f'fluid {name}_power {{kW}} "{name}, import"',
            f'fluid {name}_intake {{kW}} "{name}, export"',
            f"fluid {name}_total {{kWh}}",
            f"fluid {name}_intake_total {{kWh}}",
            f"signed fluid {name}_bill_total",
        )
        writer.define(f"{name}_can_give", f"{name}_import_kw * {name}_working", "kW")
        selling = f"({name}_export_price >= 0 and {name}_power == 0)"
        most = writer.define(f"{name}_can_take", f"{name}_export_kw * {name}_working * {selling}", "kW")
        bill = f"{name}_bill_total(({name}_power * {name}_price - taken * {name}_export_price) * slot_h)"
        outputs = [f"{name}_total({name}_power * slot_h)", f"{name}_intake_total(taken * slot_h)", bill]
        writer.step(Phase.EXPORT, f"{name}_trade", outputs, buses.absorb(writer, part, most, "ac"))
        energy = buses.count_production(writer, part, f"Energy bought from {name}", renewable=False)
        writer.yearly(f"{name}_exported", f"{name}_intake_total", "kWh/yr", f"Energy sold to {name}")
        about = "Purchases and charges, less sales"
        writer.yearly(f"{name}_bill", f"{name}_bill_total", f"{writer.money}/yr", about)
        _Bill(writer, part, risen).write()
        price = f"{name}_price"
        if upkeep := economics.upkeep_per_kwh(writer, part):
            price = writer.define(f"{name}_marginal_cost", f"{price} + {upkeep}", per_kwh)
        merit = Merit.BEFORE_STORES if self.keep_battery_full else Merit.GRID
        writer.ledger.suppliers.append(Supplier(part, merit, price=price))
        return Usage(energy, fuel=f"{name}_bill")


class _Bill:
    """What is added to the bill at the end of a month: its charges, less the credit for net metering."""

    def __init__(self, writer: Writer, part: Part[Grid], risen: str) -> None:
        self._writer = writer
        self._part = part
        self._risen = risen
        self._amounts: list[str] = []
        self._slot_outputs: list[str] = []
        self._slot_clauses: list[str] = []
        self._month_outputs: list[str] = []
        self._month_clauses: list[str] = []

    def write(self) -> None:
        writer = self._writer
        name = self._part.prefix
        keys = self._part.keys
        self._demand_charges()
        if keys.fixed_charge:
            fixed = writer.part_param(
                self._part, "fixed_charge", f"{writer.money}/month", "For each connection"
            )
            self._charge("fixed", f"{fixed} * {name}_count * ({name}_import_kw + {name}_export_kw > 0)")
        if keys.net_metering:
            self._net_metering()
        if self._slot_outputs or self._slot_clauses:
            writer.step(Phase.SETTLE, f"{name}_meter", self._slot_outputs, self._slot_clauses)
        if self._amounts:
            hours = writer.table(f"{name}_month_hours", 24 * np.array(MONTH_DAYS), "h")
            writer.add(f'place {name}_month = 1 "The month that is being billed"')
            outputs = ", ".join([f"{name}_bill_total({total(self._amounts)})", *self._month_outputs])
            # Its priority puts it after the month's last slot.
            clauses = [f"delay {hours}[{name}_month]", "priority 0", *self._month_clauses]
            clauses.append(f"set {name}_month = 1 + {name}_month % 12")
            writer.add("\n    ".join([f"transition {name}_end_month: -> {outputs}", *clauses]))

    def _charge(self, kind: str, amount: str) -> None:
        writer = self._writer
        name = f"{self._part.prefix}_{kind}"
        writer.add(f"fluid {name}_paid")
        self._month_clauses.append(f"let {kind}_owed = ({amount}){self._risen}")
        self._month_outputs.append(f"{name}_paid({kind}_owed)")
        self._amounts.append(f"{kind}_owed")
        writer.yearly(f"{name}_charges", f"{name}_paid", f"{writer.money}/yr", f"The bill's {kind} charges")

    def _demand_charges(self) -> None:
        """Each is for the month's highest import in a slot: at any time, or within its period."""
        writer = self._writer
        part = self._part
        name = part.prefix
        unit = f"{writer.money}/kW/month"
        charges = []
        if part.keys.demand_charge:
            charges.append((f"{name}_peak", writer.part_param(part, "demand_charge", unit), "1"))
        for number, period in enumerate(part.keys.tariff):
            if period.demand_charge:
                steps = writer.plant.resources.series[*part.key, "tariff", number]
                metered = writer.series(f"{name}_period_{number + 1}", steps, "", "1 within the period")
                rate = writer.param(f"{name}_demand_charge_{number + 1}", period.demand_charge, unit)
                charges.append((f"{name}_peak_{number + 1}", rate, f"({metered} > 0)"))
        for peak, _, metered in charges:
            writer.add(f'fluid {peak} {{kW}} "The month\'s highest import so far"')
            self._slot_clauses.append(f"set {peak} = max({peak}, {name}_power * {metered})")
            self._month_clauses.append(f"flush {peak}")
        if charges:
            self._charge("demand", total(f"{rate} * {peak}" for peak, rate, _ in charges))
        if may_use(writer, PEAK_SHAVING):
            paid = [
                f"{name}_can_give",
                *(f"{peak} if {metered} else infinite" for peak, _, metered in charges),
            ]
            about = "The import that adds to no demand charge"
            writer.define(f"{name}_paid_kw", f"min({', '.join(paid)})" if charges else paid[0], "kW", about)
            writer.define(f"{name}_is_metered", f"{total(metered for *_, metered in charges)} > 0")

    def _net_metering(self) -> None:
        """Exports up to the imports earn the price of their hour in place of the export price.

        The credit can cancel what was bought, and no more.
        """
        name = self._part.prefix
        gathered = {
            "bought": f"{name}_power",
            "sold": f"{name}_intake",
            "bought_for": f"{name}_power * {name}_price",
            "sold_for": f"{name}_intake * {name}_export_price",
            "sold_worth": f"{name}_intake * {name}_price",
        }
        settles = "(month == 12)" if self._part.keys.net_metering == "yearly" else "1"
        for key, value in gathered.items():
            self._writer.add(f"signed fluid {name}_{key}")
            self._slot_outputs.append(f"{name}_{key}({value} * slot_h)")
            self._month_clauses.append(f"set {name}_{key} = 0 if {settles} else {name}_{key}")
        self._month_clauses.append(f"let netted = min(1, {name}_bought / max({name}_sold, {TINY}))")
        credit = f"min(netted * {name}_sold_worth, max(0, {name}_bought_for))"
        self._amounts.append(f"{settles} * (netted * {name}_sold_for - {credit})")
