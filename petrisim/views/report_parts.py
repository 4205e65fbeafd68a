"""The sections that the reports of all kinds of model share."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.net import elements
from petrisim.net.printing import number_text
from petrisim.records.estimates import Estimate
from petrisim.records.illustrations import FIRINGS_PLOTTED, Illustrations
from petrisim.records.runs import Run
from petrisim.records.unfolded import UnfoldedNet
from petrisim.views import picture, plots, structure
from petrisim.views.answers import percent
from petrisim.views.cautions import acceleration_text
from petrisim.views.declared import add_plots, declared_plot
from petrisim.views.page import Bar, Page
from petrisim.views.player import player_data
from petrisim.views.style import MUTED, with_fixed_margins
from petrisim.views.text import counted, separated
from petrisim.views.timelines import markings_figure

Part = TypeVar("Part")

MOST_PLOTS = 12


class Diagrams:
    """A net's pictures. They are laid out on another thread, while the rest is made.

    A large net has one for each of its `subnets` in place of the `whole`. They show `marking`, or with None
    the initial one.
    """

    def __init__(self, unfolded: UnfoldedNet, marking: Mapping[str, float] | None) -> None:
        self.net = net = unfolded.net
        pool = ThreadPoolExecutor(1)
        self.whole: Future[str] | None = None
        self.subnets: Future[dict[str, str]] | None = None
        self.overview: Future[str] | None = None
        self.tree: Future[str] | None = None
        if tree := picture.tree_picture(net, titled=False):
            self.tree = pool.submit(lambda: tree.svg)
        if picture.is_in_parts(net):
            self.subnets = pool.submit(picture.subnet_svgs, unfolded, marking)
        elif structure.nodes(net):
            self.whole = pool.submit(lambda: picture.net_picture(unfolded, marking=marking, titled=False).svg)
        if len(structure.subnets(net)) > 2:
            self.overview = pool.submit(lambda: picture.overview_picture(net, titled=False).svg)
        pool.shutdown(wait=False)


@contextlib.contextmanager
def optional(page: Page, part: str) -> Iterator[None]:
    """A part that cannot be made is said to be missing. The study itself has been run, and is kept."""
    try:
        yield
    except PetrisimError as error:
        page.warning(message := f"The report lacks {part}: {error}")
        warnings.warn(message, PetrisimWarning, stacklevel=2)


def recorded(part: Part | PetrisimError) -> Part:
    if isinstance(part, PetrisimError):
        raise part
    return part


def basis(run: Run) -> str:
    """Say what a run's figures rest on."""
    length = f" of {separated(number_text(run.horizon))} {run.time_unit}".rstrip() * (run.horizon < math.inf)
    if not run.random:
        return f"Nothing is random, so one run{length} gives exact values."
    cut = ", and was interrupted" * run.interrupted
    size = f"The study has {counted(run.replications, 'replication')}{length}, with seed {run.seed}{cut}."
    if run.found_warmup is not None:
        warmup = f"{separated(number_text(run.found_warmup))} {run.time_unit}".rstrip()
        size += f" For the long run, the first {warmup} are left out."
    return " ".join([size, *acceleration_text(run)])


def how_to_read(run: Run) -> str:
    if not run.random:
        return "Nothing in this net is random, so one run gives exact values."
    return (
        "Each value is a mean over the replications, and ± gives its 95% confidence interval. Four times the "
        "replications would halve that margin, which does not cover errors in the inputs."
    )


def add_warnings(page: Page, runs: Sequence[Run]) -> None:
    for note in dict.fromkeys(note for each in runs for note in each.warnings):
        page.warning(note)


def add_ways(page: Page, run: Run, shown: Illustrations) -> None:
    """Add the sequences of events behind a rare measure."""
    if not (shown.ways and run.rare):
        return
    bars = [
        Bar(" → ".join(events) or "from the start", percent(share))
        for events, share in shown.ways.sequences.items()
    ]
    if count := shown.ways.other_sequences:
        bars.append(Bar(counted(count, "other sequence"), percent(shown.ways.others), MUTED))
    page.bars(
        bars, title=f"How {run.rare.measure} comes about", caption="Each sequence's share of the measure."
    )


def add_spread(page: Page, run: Run, shown: Illustrations, scope: str = "", most: int = MOST_PLOTS) -> None:
    if not (varying := run.varying):
        return
    page.section(
        "Spread",
        f"{scope}How single replications differ. This spread is the system's own, and more replications "
        f"would not narrow it.{the_rest(varying, most)}",
        folded="Histograms of the replications",
    )
    for name in varying[:most]:
        page.figure(with_fixed_margins(plots.histogram(run, name)), plot_title(name, run.estimates[name]))
    if shown.convergence:
        page.section("Convergence", scope, folded="How the means settled as replications were added")
    for name, so_far in shown.convergence.items():
        page.figure(plots.convergence(name, so_far), plot_title(name, run.estimates[name]))


def plot_title(label: str, estimate: Estimate) -> str:
    _, bracket, colours = label.partition("[")
    return f"{estimate.description} {bracket}{colours}".rstrip() if estimate.description else label


def the_rest(things: Sequence[object], most: int = MOST_PLOTS) -> str:
    if len(things) <= most:
        return ""
    return f" These are {most} of the {len(things):,} measures that vary."


def add_declared(page: Page, run: Run, shown: Illustrations, names: Iterable[str] | None = None) -> None:
    """Add the plots that the net declares, or those of them that are named."""
    figures = []
    for name in filter(shown.plots.__contains__, shown.plots if names is None else names):
        with optional(page, f"plot '{name}'"):
            figures.append(declared_plot(run, recorded(shown.plots[name])))
    add_plots(page, figures)


def add_markings(page: Page, shown: Illustrations, scope: str = "") -> None:
    if shown.markings is None:
        return
    page.section("Markings over time", folded="In one replication")
    with optional(page, "the markings over time"):
        seen = recorded(shown.markings)
        part = "" if seen.finished else f", up to its first {FIRINGS_PLOTTED:,} firings"
        page.figure(markings_figure(seen), caption=f"Replication 1{scope}{part}.")


def add_tree(page: Page, diagrams: Diagrams) -> None:
    if diagrams.tree:
        page.section("The tree")
        with optional(page, "the tree"):
            page.picture(diagrams.tree.result(), "The fault tree")


def add_net(
    page: Page, shown: Illustrations | None, diagrams: Diagrams, scope: str = "", folded: bool = False
) -> None:
    """Add the net's pictures, with a player if a replication is `shown`."""
    size = _size(diagrams.net)
    page.section("The net", "" if folded else f"It has {size}.", folded=f"It has {size}" * folded)
    if diagrams.overview:
        with optional(page, "the overview"):
            svg = diagrams.overview.result()
            page.picture(svg, "The subnets, and the places that join them", "Show how the subnets are joined")
    diagram = ""
    subnets = []
    with optional(page, "the diagram"):
        diagram = diagrams.whole.result() if diagrams.whole else ""
        drawn = diagrams.subnets.result() if diagrams.subnets else {}
        about = diagrams.net.subnets
        subnets = [
            {"name": name or "outside the subnets", "about": about.get(name, ""), "svg": svg}
            for name, svg in drawn.items()
        ]
    if shown is None:
        if diagram:
            page.picture(diagram, "The net")
        return page.block("subnets", subnets=subnets)
    with optional(page, "the player"):
        seen = recorded(shown.played)
        data = player_data(seen)
        span = f"from time {data['steps'][0]['time']} to {data['steps'][-1]['time']} {data['unit']}".rstrip()
        at_start = seen.replication == 1 and not shown.played_from
        where = "" if at_start else ", in the worst stretch plotted above"
        page.text(
            f"Step through replication {seen.replication}{scope}, {span}{where}. The transition "
            "that has just fired is orange, and so are the places that it changed. A coloured place "
            "shows the sum of its colours."
        )
        page.block(
            "player",
            diagram=diagram,
            subnets=subnets,
            data=data,
            replication=seen.replication,
            start=shown.played_from,
        )


def subnets_page(unfolded: UnfoldedNet, marking: Mapping[str, float] | None, note: str) -> Page:
    """Return a large net as a page of its own."""
    page = Page(unfolded.net.name, " ".join(filter(None, [unfolded.net.description, note])))
    add_net(page, None, Diagrams(unfolded, marking))
    return page


def _size(net: elements.NetDefinition) -> str:
    kinds = (elements.Place, elements.Transition, elements.Flow)
    counts = [counted(count, kind.kind) for kind in kinds if (count := len(net.all(kind)))]
    return " and ".join(filter(None, [", ".join(counts[:-1]), *counts[-1:]])) or "no places"
