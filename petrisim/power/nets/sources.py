"""The load, the wind, and the sources that cannot be dispatched."""

from __future__ import annotations

import math

import numpy as np

from petrisim.power import components, turbines
from petrisim.power.nets import units
from petrisim.power.nets.writer import Phase, Writer
from petrisim.power.plant import Part


def load(writer: Writer) -> None:
    keys, values = writer.plant.load, writer.plant.resources.series["load",]
    writer.subnet("load", "The slot's load")
    writer.param("load_scale", keys.scale, "", "Multiplies the load", "load.scale")
    writer.param("peak_load", f"load_scale * {float(values.max())!r}", "kW", "Peak of the load")
    value = f"load_scale * {writer.series('load_series', values, 'kW', 'Load before scaling')}"
    writer.add('fluid load {kW} "Load"')
    if keys.noise:
        writer.param("load_noise", keys.noise, "", "Standard deviation, as a share of the load", "load.noise")
        writer.param("load_memory", keys.autocorrelation, "", "From hour to hour", "load.autocorrelation")
        writer.step(Phase.READ, "disturb_load", clauses=[_wandering(writer, "load_deviation", "load_memory")])
        value += " * max(0, 1 + load_noise * load_deviation)"
    writer.step(Phase.READ, "read_load", clauses=[f"set load = {value}"])


def _held(writer: Writer, place: str, value: str, hours: int = 1) -> str:
    """Return the clause that gives a place a new value every so many hours."""
    slots = hours * writer.slots_per_hour
    return f"set {place} = {value}" + f" if (slot_of_year - 1) % {slots} == 0 else {place}" * (slots > 1)


def _wandering(writer: Writer, place: str, memory: str) -> str:
    """Declare a standard normal number with this correlation from hour to hour, and return its update."""
    writer.add(f"signed fluid {place} = normal(mean=0, sd=1)")
    return _held(writer, place, f"{memory} * {place} + normal(mean=0, sd=sqrt(1 - {memory} * {memory}))")


def synthetic_wind(writer: Writer) -> None:
    keys = writer.plant.weather.wind
    assert keys.weibull_shape
    writer.subnet("weather", "Synthetic wind, with one speed for all turbines")
    writer.param("weather_scale", keys.scale, "", "Multiplies the wind speed", "weather.wind.scale")
    writer.param("weather_shape", keys.weibull_shape, "", "Weibull shape", "weather.wind.weibull_shape")
    if keys.monthly_means:
        mean = f"{writer.table('weather_means', keys.monthly_means, 'm/s', 'Mean wind speed')}[month]"
    else:
        mean = writer.param("weather_mean", keys.mean, "m/s", "Mean wind speed", "weather.wind.mean")
    if keys.diurnal_strength:
        angles = 2 * np.pi * (np.arange(24) + 0.5 - keys.peak_hour) / 24
        cycle = writer.table("weather_cycle", 1 + keys.diurnal_strength * np.cos(angles), "", "By the hour")
        mean += f" * {cycle}[hour_of_day + 1]"
    writer.add('fluid weather_speed {m/s} "Wind speed"')
    if not keys.autocorrelation:
        speed = _held(
            writer, "weather_speed", f"weather_scale * {mean} * weibull(shape=weather_shape, mean=1)"
        )
    else:
        memory = _component_correlation(keys.autocorrelation, keys.weibull_shape)
        writer.param(
            "weather_memory", memory, "", "Correlation of each of two normal parts from hour to hour"
        )
        writer.param("weather_gamma", math.gamma(1 + 1 / keys.weibull_shape), "", "Gamma(1 + 1 / shape)")
        parts = [_wandering(writer, f"weather_{axis}", "weather_memory") for axis in "xy"]
        writer.step(Phase.READ, "stir_wind", clauses=parts)
        weibull = "((weather_x * weather_x + weather_y * weather_y) / 2) ** (1 / weather_shape)"
        speed = f"set weather_speed = weather_scale * {mean} / weather_gamma * {weibull}"
    writer.step(Phase.READ, "blow", clauses=[speed])


def _component_correlation(wanted: float, shape: float) -> float:
    """Half the sum of two squared normals is exponential, so a power of it is exactly Weibull.

    Return the correlation that each normal needs for the speed to have the wanted one.
    """
    from scipy import optimize, special

    power = 1 / shape
    spread = math.gamma(1 + 2 * power) / math.gamma(1 + power) ** 2 - 1
    miss = lambda square: (special.hyp2f1(-power, -power, 1, square) - 1) / spread - wanted  # noqa: E731
    return math.sqrt(optimize.brentq(miss, 0, 1)) if miss(1) > 0 else wanted


def wind(writer: Writer, part: Part[components.Wind]) -> None:
    name, keys, resources = part.prefix, part.keys, writer.plant.resources
    curve, values = resources.curves[part.key], resources.series[part.key]
    units.begin(writer, part, "Wind turbines", curve.rated_kw if keys.rated_kw is None else None)
    losses = writer.part_param(part, "losses", "", "Share of the output that is lost")
    if writer.plant.weather.wind.weibull_shape:
        density = writer.series(f"{name}_density", values, "", "Air density, as a share of the standard")
        share = f"{_curve(writer, part, curve)} * {density}"
    else:
        share = writer.series(f"{name}_series", values, "kW/kW", "Output for each kW of the rating")
    _produce(writer, part, f"{share} * ({name}_rated_kw * (1 - {losses})) * {name}_working", "reserve_wind")


def _curve(writer: Writer, part: Part[components.Wind], curve: turbines.Curve) -> str:
    """Return the expression for the output at this slot's wind speed, for each kW of the rating."""
    name, measured = part.prefix, writer.plant.resources.wind_height_m
    height = writer.part_param(
        part, "hub_height_m", "m", "Height of the hub", part.keys.hub_height_m or measured
    )
    shear = writer.part_param(part, "shear", "", "Exponent of the wind's power law")
    speed = writer.define(f"{name}_speed", f"weather_speed * ({height} / {measured!r}) ** {shear}", "m/s")
    if curve.speeds:
        speeds = writer.table(f"{name}_curve_speeds", curve.speeds, "m/s")
        power = f"interp({speed}, {speeds}, {writer.table(f'{name}_curve_powers', curve.powers, 'kW')})"
    else:
        power = repr(curve.polynomial[0])
        for coefficient in curve.polynomial[1:]:
            power = f"({power} * {speed} {'-' if coefficient < 0 else '+'} {abs(coefficient)!r})"
    if curve.rated_speed:
        power = f"min({power}, 1) if {speed} < {curve.rated_speed!r} else 1"
    value = f"max(0, {power}) if {curve.cut_in!r} <= {speed} < {curve.cut_out!r} else 0"
    scaled = bool(curve.rated_speed or part.keys.curve_kw)
    rating = repr(float(curve.rated_kw)) if scaled or not curve.rated_kw else f"{name}_rated_kw"
    return f"{writer.define(f'{name}_curve', value, '', 'The power curve')} * (1 / {rating})"


def pv(writer: Writer, part: Part[components.Pv]) -> None:
    name, values = part.prefix, writer.plant.resources.series[part.key]
    units.begin(writer, part, "PV arrays")
    share = writer.series(f"{name}_series", values, "kW/kW", "Output for each kW of the rating")
    _produce(writer, part, f"{share} * {name}_rated_kw * {name}_working", "reserve_pv")


def hydro(writer: Writer, part: Part[components.Hydro]) -> None:
    name, keys = part.prefix, part.keys
    units.begin(writer, part, "Run-of-river turbines")
    river = writer.series(
        f"{name}_series", writer.plant.resources.series[part.key], "m3/s", "The river's flow"
    )
    residual = writer.part_param(part, "residual_flow", "m3/s", "Flow that stays in the river")
    head = writer.param(f"{name}_net_head_m", keys.head_m - keys.friction_m, "m", "Head less friction")
    efficiency = writer.part_param(part, "efficiency")
    writer.param(f"{name}_rated_kw", f"{efficiency} * 9.81 * {head} * {name}_nominal_flow", "kW")
    free = writer.define(f"{name}_free_flow", f"max(0, {river} - {residual})", "m3/s")
    used = f"min({free}, 1.15 * {name}_nominal_flow * {name}_working)"
    flow = writer.define(f"{name}_flow", f"{used} if {free} >= 0.35 * {name}_nominal_flow else 0", "m3/s")
    _produce(writer, part, f"{efficiency} * 9.81 * {head} * {flow}", "")


def source(writer: Writer, part: Part[components.Source]) -> None:
    name, keys = part.prefix, part.keys
    values = np.maximum(writer.plant.resources.series[part.key], 0)
    rating = keys.series_kw or float(values.max()) or 1.0
    units.begin(writer, part, "A source given as a power series", rating if keys.rated_kw is None else None)
    share = writer.series(f"{name}_series", values / rating, "kW/kW", "Output for each kW of the rating")
    if keys.daily_noise:
        noise = writer.part_param(part, "daily_noise", "", "Standard deviation of a day's factor")
        writer.add(f'fluid {name}_factor "Multiplies this day\'s output"')
        drawn = f"uniform(1 - sqrt(3) * {noise}, 1 + sqrt(3) * {noise})"
        writer.step(Phase.READ, f"{name}_vary", clauses=[_held(writer, f"{name}_factor", drawn, 24)])
        share += f" * {name}_factor"
    reserve = writer.part_param(part, "reserve", "", "Operating reserve, as a share of this output")
    _produce(writer, part, f"{share} * {name}_rated_kw * {name}_working", reserve, keys.renewable)


def _produce(writer: Writer, part: Part, power: str, reserve: str, renewable: bool = True) -> None:
    name, ledger = part.prefix, writer.ledger
    bus = part.keys.bus if writer.two_buses else "ac"
    writer.add(f'fluid {name}_power {{kW}} "{name}"', f"fluid {name}_total {{kWh}}")
    clauses = [f"let power = {power}", f"set {name}_power = power"]
    writer.step(Phase.READ, f"{name}_generate", [f"{name}_total(power * slot_h)"], clauses)
    ledger.renewable_kw[bus].append(f"{name}_power")
    ledger.reserve_kw.append(reserve and f"{reserve} * {'conversion * ' * (bus == 'dc')}{name}_power")
    energy = writer.measure(f"{name}_energy", f"final({name}_total) / years", "kWh/yr", f"Energy from {name}")
    ledger.produced.append(energy)
    ledger.renewable += [energy] * renewable
