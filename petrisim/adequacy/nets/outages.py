"""Places and transitions for all that can fail. Each is a named colour, with random numbers of its own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from petrisim.adequacy.fleet import Asset, Derating, Profile, TwoStates
from petrisim.adequacy.nets.writer import Writer, asset_name, joined

_NEVER_STEPS = 1e30
_STEP_NOW = "clip(ceil(time / step_h), 1, {})"


def write_outages(writer: Writer) -> dict[Asset, int]:
    """Define `working[p]`, the share of each asset that is not on forced outage, and return each one's p."""
    groups: dict[tuple[bool, bool] | None, list[Asset]] = {}
    for asset in writer.fleet.assets:
        if isinstance(asset.outage, TwoStates):
            groups.setdefault((asset.outage.stepwise, asset.outage.varies), []).append(asset)
        elif asset.outage:
            groups.setdefault(None, []).append(asset)
    if not groups:
        return {}
    writer.subnet("outages", "Forced outages")
    kinds = [
        (_two_states(writer, assets, *kind) if kind else _derated(writer, assets), len(assets))
        for kind, assets in groups.items()
    ]
    ordered = [asset for assets in groups.values() for asset in assets]
    writer.add(f"colour Part = 1..{len(ordered)}", f"define working[p: Part] = {joined(kinds, 'p')}")
    return {asset: number for number, asset in enumerate(ordered, 1)}


def _two_states(writer: Writer, assets: Sequence[Asset], stepwise: bool, varies: bool) -> str:
    outages = [asset.outage for asset in assets if isinstance(asset.outage, TwoStates)]
    suffix = ("_stepwise" if stepwise else "") + ("_varying" if varies else "")
    colour = "Unit" + suffix.title().replace("_", "")
    up, down = f"up{suffix}", f"down{suffix}"
    writer.add(f"colour {colour} = ({', '.join(map(asset_name, assets))})")
    chance = writer.table(f"first_chance_up{suffix}", [outage.first_chance_up for outage in outages])
    writer.add(
        f"place {up}[u: {colour}] = bernoulli({chance}[u])", f"place {down}[u: {colour}] = 1 - {up}[u]"
    )
    for change, source, target, rates in (
        (f"fail{suffix}", up, down, [outage.failure for outage in outages]),
        (f"repair{suffix}", down, up, [outage.repair for outage in outages]),
    ):
        highest = np.array([rate.max() for rate in rates])
        if stepwise:
            # The number of steps to the next change is geometric. It comes in the middle of its step.
            with np.errstate(divide="ignore"):
                scales = np.minimum(1 / abs(np.log1p(-highest)), _NEVER_STEPS)
            steps = f"floor(exponential(mean=1) * {writer.table(f'{change}_steps', scales)}[u])"
            delay = f"(ceil(time / step_h) + 0.5 + {steps}) * step_h - time"
        else:
            delay = f"exponential(rate={writer.table(f'{change}_rate', highest, '1/h')}[u])"
        if any(rate.ndim for rate in rates):
            # Changes are tried at the highest rate, and happen with the share of it that the step has.
            share = _shares(writer, change, rates)
            arcs = f"{source}[u] -> {target}[u](happens), {source}[u](1 - happens)"
            clauses = f"let happens = bernoulli({share})\n    delay {delay}"
        else:
            arcs = f"{source}[u] -> {target}[u]"
            clauses = f"delay {delay}"
        writer.add(f"transition {change}[u: {colour}]: {arcs}\n    {clauses}")
    return up + "[{}]"


def _shares(writer: Writer, change: str, rates: Sequence[Profile]) -> str:
    """Units whose rates follow one weather share a row of the table."""
    shapes = [np.broadcast_to(rate / (rate.max() or 1), writer.steps) for rate in rates]
    rows = {shape.tobytes(): shape for shape in shapes}
    numbers = {key: number for number, key in enumerate(rows, 1)}
    table = writer.table(f"{change}_share", list(rows.values()))
    row = writer.table(f"{change}_row", [numbers[shape.tobytes()] for shape in shapes])
    return f"{table}[{row}[u], {_STEP_NOW.format(writer.steps)}]"


def _derated(writer: Writer, assets: Sequence[Asset]) -> str:
    outages = [asset.outage for asset in assets if isinstance(asset.outage, Derating)]
    most = max(len(outage.shares) for outage in outages)

    def padded(values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(0, most - size) for size in values.shape])

    def bounds(weights: np.ndarray) -> np.ndarray:
        """A draw above the nth of these chooses a state after the nth."""
        sums = np.cumsum(weights, axis=-1)
        return np.divide(sums, sums[..., -1:], out=np.ones_like(sums), where=sums[..., -1:] > 0)

    rates = np.array([padded(outage.rates) for outage in outages])
    writer.add(f"colour Derated = ({', '.join(map(asset_name, assets))})", f"colour State = 1..{most}")
    writer.table("state_share", [padded(outage.shares) for outage in outages])
    writer.table("first_bound", bounds(np.array([padded(outage.first_chances) for outage in outages])))
    writer.table("leaving_rate", rates.sum(axis=2), "1/h")
    writer.table("next_bound", bounds(rates))
    writer.add(f"""
        fluid first_draw[u: Derated] = uniform(0, 1)
        place derating[u: Derated] = sum(first_draw[u] > first_bound[u, j] for j in State) "0 at full output"
        define state[u: Derated] = 1 + min(derating[u], {most - 1})
        define output_share[u: Derated] = state_share[u, state[u]]
        transition change_state[u: Derated]
            let draw = uniform(0, 1)
            delay exponential(rate=leaving_rate[u, state[u]])
            set derating[u] = sum(draw > next_bound[u, state[u], j] for j in State)
    """)
    return "output_share[{}]"
