"""A trace and an explanation, as text and as rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

from petrisim.net.elements import Measure
from petrisim.records.estimates import Estimate, rounded
from petrisim.records.explanations import Events, Explained
from petrisim.records.replay import Replay
from petrisim.views.run_tables import NUMBERS, cells, run_title
from petrisim.views.text import columns, counted, short_number, with_unit


def trace_text(seen: Replay, most: int | None) -> str:
    """Return the first `most` firings, or all, and the measures."""
    net = seen.net.net
    count = sum(map(bool, seen.fired))
    span = f"from {seen.times[0]:.10g} to {seen.end:.10g} {net.time_unit}".rstrip()
    blocks = [
        f"{net.name}: replication {seen.replication} of seed {seen.seed}, {counted(count, 'firing')} {span}"
    ]
    listed = itertools.islice(firing_rows(seen, 6), 1, most and most + 1)
    rows = [(f"{time:.10g}", label, changes) for _, time, label, changes in listed]
    if rows:
        blocks.append(
            columns([(with_unit("time", net.time_unit), "transition", "changes"), *rows], right=[0])
        )
    if count > len(rows):
        blocks[-1] += f"\n... and {count - len(rows):,} more; choose a stretch with start and until"
    if seen.measures:
        declared = {each.name: each for each in net.all(Measure)}
        values = [("measure", "value", "unit", "")]
        for label, value in seen.measures.items():
            about = declared[label.partition("[")[0]]
            values.append((label, short_number(value, 6), about.unit, about.description))
        blocks.append(columns(values, right=[1]))
    return "\n\n".join(blocks)


def firing_rows(seen: Replay, digits: int = 12) -> Iterator[list[Any]]:
    yield ["firing", "time", "transition", "changes"]
    for number, (time, fired, changes) in enumerate(seen.firings(), 1):
        told = ", ".join(f"{name} {old:.{digits}g} -> {new:.{digits}g}" for name, old, new in changes)
        yield [number, time, fired.label, told]


def explanation_text(found: Explained) -> str:
    lines = [run_title(found.run), f"{found.condition} came about in {found.reached:,} of them"]
    if found.run.rare:
        lines[-1] = f"{found.condition} has a probability of {found.run.estimates['ever']}"
    elif found.reached < found.run.replications:
        lines[-1] += f", a probability of {found.run.estimates['ever']}"
    if not found.sequences:
        return "\n".join(lines)
    rows = [("share", "", "example", "sequence")]
    for events, share in found.sequences.items():
        rows.append((*_share(share), str(found.examples[events] or ""), _events(events)))
    if found.other_sequences:
        rows.append((*_share(found.others), "", counted(found.other_sequences, "other")))
    key = "± is the 95% interval. An example is a replication to follow with 'trace'."
    if found.run.rare:
        key = "± is the 95% interval. It is so rare that the probability and the shares are from splitting."
    return "\n".join([*lines, "", columns(rows, right=[0, 2]), "", key])


def explanation_rows(found: Explained) -> list[list[Any]]:
    rows = [
        [_events(events), *cells(share, NUMBERS), found.examples[events]]
        for events, share in found.sequences.items()
    ]
    return [["sequence", "share", *NUMBERS[1:], "example"], *rows]


def _events(events: Events) -> str:
    return " → ".join(events) or "(no lasting random event)"


def _share(share: Estimate) -> tuple[str, str]:
    mean, error, _ = rounded(share)
    return mean, error and f"± {error}"
