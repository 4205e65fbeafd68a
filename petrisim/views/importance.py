"""A ranking of components, as text and as a page."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from petrisim.net.printing import number_text
from petrisim.records.estimates import Estimate, rounded
from petrisim.records.exact import abridged
from petrisim.records.importance import CLASSICAL, Ranked, Ranking
from petrisim.views.answers import Answer, Tone, amount, caution, percent, scaled
from petrisim.views.page import Bar, Page
from petrisim.views.style import BLUE, MUTED, TECHNOLOGIES
from petrisim.views.text import columns, counted, estimate_text, short_number, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Table = list[list[str]]

_MOST_ROWS = 20
_MOST_BARS = 8
_ROUNDING = 1e-9
_MOST_ELASTICITIES = 12
_HEADINGS = ("Birnbaum", "criticality", "Fussell-Vesely", "achievement", "reduction")


def _sign(ranking: Ranking) -> float:
    """A measure of success, such as availability, would rise. It is shown so, and not as a negative fall."""
    falls = [each.fall.mean for each in ranking.components if math.isfinite(each.fall.mean)]
    return -1.0 if sum(falls) < 0 and not ranking.remainder else 1.0


def _verb(ranking: Ranking) -> str:
    return "fall" if _sign(ranking) > 0 else "rise"


def _number(estimate: Estimate | None, factor: float = 1.0) -> str:
    if estimate is None:
        return ""
    shown = scaled(estimate, factor, "")
    return estimate_text(shown) if rounded(shown)[1] else short_number(shown.mean, 5)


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
    pairs = [(each.name, scaled(each.fall, _sign(ranking))) for each in _rows(ranking)]
    return _bars(pairs, with_unit(f"{_verb(ranking)} in {ranking.measure}", ranking.value.unit), ax)


def elasticities_figure(ranking: Ranking, ax: Axes | None = None) -> Figure:
    return _bars(list(ranking.elasticities.items()), f"elasticity of {ranking.measure}", ax)


def _add_bars(page: Page, bars: Sequence[Bar], title: str, most: int = _MOST_BARS) -> None:
    shown = [each for each in bars if math.isfinite(each.estimate.mean)]
    some = f"The largest {most} of {len(shown):,}." * (len(shown) > most)
    if any(each.estimate.mean for each in shown):
        page.bars(shown[:most], title=title, caption=some, half=True)


def _add_table(page: Page, content: Table, title: str = "", half: bool = False) -> None:
    used = [at for at in range(len(content[0])) if any(row[at] for row in content[1:])]
    heading, *rows = ([row[at] for at in used] for row in content)
    if rows:
        folded = f"Show all {len(rows):,} rows" * (len(rows) > _MOST_ROWS)
        page.table(heading, rows, range(1, len(heading)), folded, title=title, half=half)


def colour_of(name: str) -> str:
    """A plant's component has the colour of its technology."""
    return TECHNOLOGIES.get(name.partition(".")[0], MUTED)


def add_leaders(page: Page, ranking: Ranking) -> None:
    """Add the components that matter most, and beside them the likeliest cut sets or else the shares."""
    rows = _rows(ranking)
    shades = {each.name: colour_of(each.name) if ranking.remainder else BLUE for each in rows}
    falls = [Bar(each.name, scaled(each.fall, _sign(ranking)), shades[each.name]) for each in rows]
    _add_bars(page, falls, f"The {_verb(ranking)} in {ranking.measure} if each never failed")
    shares = [Bar(each.name, percent(each.share), shades[each.name]) for each in rows if each.share]
    _add_bars(page, shares, f"Shares of {ranking.measure}")
    _add_table(page, _cut_sets(ranking)[: _MOST_BARS + 1], "The first minimal cut sets", half=True)


def _ranking_answer(ranking: Ranking) -> Answer:
    """Name a leader only if its interval stands clear of the others'."""
    value: tuple[Tone, str] = ("plain", f"{ranking.measure} is {amount(ranking.value)} ({_how(ranking)}).")
    sign = _sign(ranking)
    known = (each for each in _rows(ranking) if math.isfinite(each.fall.mean))
    falls = {each.name: scaled(each.fall, sign) for each in known}
    if not any(each.mean > 0 for each in falls.values()):
        headline = f"No component was found to bear on {ranking.measure}."
        return Answer("plain" if ranking.value.exact else "unsure", headline, [value])
    leader = max(falls, key=lambda name: float(f"{falls[name].mean:.9g}"))
    level = [name for name, each in falls.items() if not each.high < falls[leader].low * (1 - _ROUNDING)]
    headline = f"{leader} matters most to {ranking.measure}."
    if len(level) > 1:
        alike = "equally" if ranking.value.exact else "and are too close to put in order"
        headline = f"{abridged(level[:-1], 3, last_joint=', ')} and {level[-1]}"
        headline = f"{abridged(level, 3) if len(level) > 4 else headline} matter most, {alike}."
    relative = next(each.relative_fall for each in _rows(ranking) if each.name == leader)
    change = (
        f"With {leader} put right, it would {_verb(ranking)} by {amount(scaled(relative, 100 * sign, '%'))}."
    )
    if doubt := caution(ranking.value):
        return Answer("unsure", headline, [("unsure", f"Few cases: {doubt}."), value, ("plain", change)])
    return Answer("plain", headline, [value, ("plain", change)])


def ranking_page(ranking: Ranking) -> Page:
    page = Page(ranking.name, f"What {ranking.measure} is due to")
    page.answer(_ranking_answer(ranking))
    for warning in ranking.warnings:
        page.warning(warning)
    add_leaders(page, ranking)
    rows = _rows(ranking)
    worths = [Bar(each.name, each.worth, colour_of(each.name)) for each in rows if each.worth]
    _add_bars(page, worths, "What each costs")
    slopes = [Bar(name, each) for name, each in ranking.elasticities.items()]
    _add_bars(page, slopes, f"Percent change in {ranking.measure} for 1% more of a parameter")
    for note in ranking.notes:
        page.text(note)
    page.section("Ranking", _meaning(ranking) + ".")
    _add_table(page, _falls(ranking, rows, "cause" if ranking.remainder else "component"))
    if not ranking.remainder:
        _add_table(page, _falls(ranking, ranking.causes, "kind of failure"))
    _add_table(page, _classical(ranking), "The classical importances")
    if ranking.cut_set_count is not None:
        page.section("Cut sets", _cut_set_line(ranking) + (":" if ranking.cut_sets else "."))
        _add_table(page, _cut_sets(ranking))
    if ranking.elasticities:
        page.section("Elasticities", _elasticity_line(ranking) + ".")
        _add_table(page, _elasticities(ranking))
    return page
