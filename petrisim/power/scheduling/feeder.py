"""A radial feeder without losses, whose flows and voltages are linear in what each bus draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Line:
    """Impedances are in ohms, and `limit` is in MVA. `load_weight` is that of the bus at its `end`."""

    start: int
    end: int
    resistance: float
    reactance: float
    load_weight: float
    limit: float

    def __str__(self) -> str:
        return f"{self.start}-{self.end}"


def shape_faults(lines: Sequence[Line], grid_bus: int) -> Iterator[str]:
    """Yield each way in which the lines fail to be one tree that holds the grid's bus, as "is not …"."""
    import networkx as nx

    tree = nx.Graph()
    joined = nx.utils.UnionFind()
    for line in lines:
        if joined[line.start] != joined[line.end]:
            joined.union(line.start, line.end)
            tree.add_edge(line.start, line.end)
        elif line.start == line.end:
            yield f"is not radial: line {line} joins a bus to itself; remove it"
        else:
            loop = ", ".join(map(str, nx.shortest_path(tree, line.start, line.end)))
            yield f"is not radial: line {line} closes a loop through buses {loop}; leave one line out"
    if grid_bus not in tree:
        yield f"is not connected: no line reaches bus {grid_bus}, where the grid is; set grid_bus"
    elif apart := sorted(set(tree) - nx.node_connected_component(tree, grid_bus)):
        buses = f"{'buses' if len(apart) > 1 else 'bus'} {', '.join(map(str, apart))}"
        yield f"is not one radial network: no line joins {buses} to bus {grid_bus}; add one"


class Feeder:
    """Lines that have no `shape_faults`. Voltages are per unit, and arrays follow `lines` and `buses`."""

    def __init__(
        self,
        lines: Sequence[Line],
        grid_bus: int,
        base_kv: float,
        reactive_ratio: float,
        grid_voltage: float,
        min_voltage: float,
        max_voltage: float,
    ) -> None:
        import networkx as nx

        self.lines = tuple(lines)
        self.reactive_ratio = reactive_ratio
        self.grid_voltage = grid_voltage
        self.min_voltage = min_voltage
        self.max_voltage = max_voltage
        tree = nx.Graph([(line.start, line.end, {"row": row}) for row, line in enumerate(lines)])
        self.buses: list[int] = sorted(tree)
        self.position = position = {bus: at for at, bus in enumerate(self.buses)}

        self.carries = np.zeros((len(lines), len(position)))
        """1 where a line lies between the grid and a bus."""
        for near, far in nx.bfs_edges(tree, grid_bus):
            self.carries[:, position[far]] = self.carries[:, position[near]]
            self.carries[tree[near][far]["row"], position[far]] = 1
        weights = np.bincount(
            [position[line.end] for line in lines], [line.load_weight for line in lines], len(position)
        )
        self.load_shares = weights / weights.sum()
        self.limits = np.array([line.limit for line in lines])
        self.drop_per_mw, self.drop_per_mvar = (
            self.carries.T * ohms @ self.carries / base_kv**2
            for ohms in np.array([(line.resistance, line.reactance) for line in lines]).T
        )

    def voltages(self, active: Values, reactive: Values) -> Values:
        """Return the voltage by bus and slot, from the MW and MVAr that each bus draws."""
        return self.grid_voltage - self.drop_per_mw @ active - self.drop_per_mvar @ reactive

    def flows(self, active: Values, reactive: Values) -> Values:
        """Return the apparent power in MVA by line and slot."""
        return np.hypot(self.carries @ active, self.carries @ reactive)
