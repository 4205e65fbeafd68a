"""A ranking of components, as text and as a page."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from petrisim.net.printing import number_text
from petrisim.records.estimates import Estimate, rounded
from petrisim.records.importance import CLASSICAL, Ranked, Ranking
from petrisim.views.text import columns, counted, estimate_text, short_number, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from petrisim.views.page import Page

Table = list[list[str]]

_MOST_ROWS = 20
_MOST_ELASTICITIES = 12
_HEADINGS = ("Birnbaum", "criticality", "Fussell-Vesely", "achievement", "reduction")


def _sign(ranking: Ranking) -> float:
    """A measure of success, such as availability, would rise. It is shown so, and not as a negative fall."""
    falls = [each.fall.mean for each in ranking.components if math.isfinite(each.fall.mean)]
    return -1.0 if sum(falls) < 0 and not ranking.remainder else 1.0


def _verb(ranking: Ranking) -> str:
    return "fall" if _sign(ranking) > 0 else "rise"


def _scaled(estimate: Estimate, factor: float) -> Estimate:
    low, high = sorted((estimate.low * factor, estimate.high * factor))
    stderr = estimate.stderr * abs(factor)
    return replace(estimate, mean=estimate.mean * factor + 0.0, stderr=stderr, low=low, high=high)


def _number(estimate: Estimate | None, factor: float = 1.0) -> str:
    if estimate is None:
        return ""
    scaled = replace(_scaled(estimate, factor), unit="")
    return estimate_text(scaled) if rounded(scaled)[1] else short_number(scaled.mean, 5)


def _how(ranking: Ranking) -> str:
    span = f"over {number_text(ranking.horizon)} {ranking.time_unit}".rstrip()
    method = "exact"
    if ranking.replications:
        method = f"{counted(ranking.replications, 'paired replication')}, seed {ranking.seed}"
    return f"{span}, {method}" if ranking.horizon < math.inf else method


def _rows(ranking: Ranking) -> list[Ranked]:
    """A plant's causes share out one whole, so they stand in one table with its components."""
    if not ranking.remainder:
        return ranking.components
    together = [*ranking.components, *ranking.causes]
    return [*sorted(together, key=lambda each: -abs(each.fall.mean)), ranking.remainder]


def _falls(ranking: Ranking, rows: Sequence[Ranked], heading: str) -> Table:
    sign = _sign(ranking)
    money = next((each.worth.unit for each in rows if each.worth), "")
    verb = _verb(ranking)
    table = [
        [heading, with_unit(verb, ranking.value.unit), f"{verb} (%)", "share (%)", with_unit("worth", money)]
    ]
    for each in rows:
        falls = [_number(each.fall, sign), _number(each.relative_fall, 100 * sign)]
        table.append([each.name, *falls, _number(each.share, 100), _number(each.worth)])
    return table


def _classical(ranking: Ranking) -> Table:
    def shown(value: float | None) -> str:
        return "" if value is None else short_number(value, 6)

    known = [each for each in ranking.components if each.birnbaum is not None]
    rows = [
        [each.name, *(shown(getattr(each, key)) for key in ("probability", *CLASSICAL))] for each in known
    ]
    return [["component", "probability", *_HEADINGS], *rows]


def _cut_sets(ranking: Ranking) -> Table:
    rows = [
        [
            ", ".join(each.components) or "(no failure)",
            "" if each.probability is None else short_number(each.probability, 6),
        ]
        for each in ranking.cut_sets
    ]
    return [["cut set", "probability"], *rows]


def _elasticities(ranking: Ranking) -> Table:
    rows = [
        [name, short_number(ranking.params[name], 6), _number(each)]
        for name, each in ranking.elasticities.items()
    ]
    return [["parameter", "value", "elasticity"], *rows]


def _cut_set_line(ranking: Ranking) -> str:
    count = ranking.cut_set_count or 0
    line = counted(count, "minimal cut set")
    if not 0 < len(ranking.cut_sets) < count:
        return line
    which = "smallest" if ranking.cut_sets[0].probability is None else "likeliest"
    return f"{line}, of which the {len(ranking.cut_sets)} {which}"


def _meaning(ranking: Ranking) -> str:
    line = f"How much {ranking.measure} would {_verb(ranking)} if each never failed"
    return f"{line}, and its share of the whole" if ranking.remainder else line


def _elasticity_line(ranking: Ranking) -> str:
    return f"By how many percent {ranking.measure} changes if a parameter rises by 1%"


def ranking_text(ranking: Ranking) -> str:
    def block(title: str, table: Table, most: int = _MOST_ROWS) -> str:
        if len(table) < 2:
            return ""
        more = [f"and {len(table) - 1 - most:,} more; --json has them all"] if len(table) - 1 > most else []
        return "\n".join(
            [*filter(None, [title]), columns(table[: most + 1], right=range(1, len(table[0]))), *more]
        )

    blocks = [
        f"{ranking.name}: {ranking.measure} is {estimate_text(ranking.value)} ({_how(ranking)})",
        block(
            _meaning(ranking) + ":",
            _falls(ranking, _rows(ranking), "cause" if ranking.remainder else "component"),
        ),
        "" if ranking.remainder else block("", _falls(ranking, ranking.causes, "kind of failure")),
        block("", _classical(ranking)),
        block(_cut_set_line(ranking) + ":", _cut_sets(ranking), len(ranking.cut_sets))
        or ("" if ranking.cut_set_count is None else _cut_set_line(ranking) + "."),
        block(_elasticity_line(ranking) + ":", _elasticities(ranking), _MOST_ELASTICITIES),
        "\n".join(ranking.notes),
    ]
    return "\n\n".join(filter(None, blocks))


def _bars(pairs: Sequence[tuple[str, Estimate]], axis: str, ax: Axes | None = None) -> Figure:
    from petrisim.errors import PetrisimError
    from petrisim.views.plots import intervals

    shown = [(name, each) for name, each in pairs if math.isfinite(each.mean)][:_MOST_ROWS]
    if not shown:
        raise PetrisimError("there is nothing to plot")
    return intervals([name for name, _ in shown], [each for _, each in shown], axis, ax)


def falls_figure(ranking: Ranking, ax: Axes | None = None) -> Figure:
    pairs = [(each.name, _scaled(each.fall, _sign(ranking))) for each in _rows(ranking)]
    return _bars(pairs, with_unit(f"{_verb(ranking)} in {ranking.measure}", ranking.value.unit), ax)


def elasticities_figure(ranking: Ranking, ax: Axes | None = None) -> Figure:
    return _bars(list(ranking.elasticities.items()), f"elasticity of {ranking.measure}", ax)


def ranking_page(ranking: Ranking) -> Page:
    from petrisim.views.page import Page

    page = Page(ranking.name, f"What {ranking.measure} is due to ({_how(ranking)})")
    rows = _rows(ranking)
    facts = {ranking.measure: estimate_text(ranking.value)}
    if rows:
        facts["matters most"] = max(rows, key=lambda each: abs(each.fall.mean)).name
    if ranking.cut_set_count is not None:
        facts["minimal cut sets"] = f"{ranking.cut_set_count:,}"
    page.facts(facts)
    for warning in ranking.warnings:
        page.warning(warning)
    for note in ranking.notes:
        page.text(note)

    def table(content: Table) -> None:
        if len(content) > 1:
            folded = f"All {len(content) - 1:,} rows" if len(content) > 2 * _MOST_ROWS else ""
            page.table(content[0], content[1:], right=range(1, len(content[0])), folded=folded)

    def filled(content: Table) -> Table:
        used = [at for at in range(len(content[0])) if any(row[at] for row in content[1:])]
        return [[row[at] for at in used] for row in content]

    def chart(draw: Callable[[], Figure], values: Sequence[Estimate | None], title: str) -> None:
        if count := sum(each is not None and math.isfinite(each.mean) for each in values):
            page.figure(
                draw(), title, f"The largest {_MOST_ROWS} of {count:,}." if count > _MOST_ROWS else ""
            )

    page.section("Ranking", _meaning(ranking) + ".")
    chart(
        lambda: falls_figure(ranking),
        [each.fall for each in rows],
        f"The {_verb(ranking)} in {ranking.measure}",
    )
    shares = [(each.name, _scaled(each.share, 100)) for each in rows if each.share]
    chart(lambda: _bars(shares, f"% of {ranking.measure}"), [each.share for each in rows], "Shares")
    worths = [(each.name, each.worth) for each in rows if each.worth]
    chart(lambda: _bars(worths, worths[0][1].unit), [each.worth for each in rows], "What each costs")
    table(filled(_falls(ranking, rows, "cause" if ranking.remainder else "component")))
    if not ranking.remainder:
        table(filled(_falls(ranking, ranking.causes, "kind of failure")))
    table(_classical(ranking))
    if ranking.cut_set_count is not None:
        page.section("Cut sets", _cut_set_line(ranking) + (":" if ranking.cut_sets else "."))
        table(filled(_cut_sets(ranking)))
    if ranking.elasticities:
        page.section("Elasticities", _elasticity_line(ranking) + ".")
        chart(lambda: elasticities_figure(ranking), list(ranking.elasticities.values()), "By parameter")
        table(_elasticities(ranking))
    return page
