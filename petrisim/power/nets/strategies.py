"""The strategies that a plant may use. Where a search may choose, a parameter of the net says which."""

from __future__ import annotations

from petrisim.power.nets.writer import Writer
from petrisim.power.parts import options


def declare(writer: Writer) -> None:
    names = [strategy.replace("-", "_") for strategy in options(writer.plant.dispatch.strategy)]
    if len(names) > 1:
        writer.add(f"colour Strategy = ({', '.join(names)})", f"param strategy: Strategy = {names[0]}")
        writer.keys["dispatch.strategy"] = "strategy"


def may_use(writer: Writer, *strategies: str) -> bool:
    return any(each in strategies for each in options(writer.plant.dispatch.strategy))


def under(writer: Writer, strategy: str, then: str, otherwise: str) -> str:
    """Return the expression that is `then` under this strategy."""
    possible = options(writer.plant.dispatch.strategy)
    if len(possible) == 1 or strategy not in possible:
        return then if strategy in possible else otherwise
    return f"({then}) if strategy == {strategy.replace('-', '_')} else ({otherwise})"
