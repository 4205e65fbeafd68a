"""The report of an exact solution."""

from __future__ import annotations

import math

from petrisim.net.elements import NetDefinition
from petrisim.records.exact import Solved
from petrisim.records.illustrations import Source
from petrisim.records.importance import Ranking
from petrisim.views import inputs, report_parts, system_tables
from petrisim.views.answers import measure_tiles, measures_answer
from petrisim.views.curves import add_curves
from petrisim.views.exact_tables import solution_method, solution_notes
from petrisim.views.importance import add_leaders
from petrisim.views.page import Page
from petrisim.views.report_parts import Diagrams
from petrisim.views.text import separated, short_number


def solution_page(
    solved: Solved,
    net: NetDefinition,
    diagrams: Diagrams | None,
    source: Source | None,
    ranking: Ranking | None,
) -> Page:
    """A system that is solved by convolution has no `diagrams`, since its net plays no part.

    A fault tree has its `ranking`.
    """
    page = Page(solved.name, net.description)
    how = f"These are {solution_method(solved)}."
    if solved.convolved and "lole" in solved.values:
        answer = system_tables.system_answer(solved.values)
        page.answer(answer.adding(how), system_tables.system_tiles(solved.values))
    else:
        page.answer(measures_answer(solved.values, how), measure_tiles(solved.values))
    for warning in solved.warnings:
        page.warning(warning)
    if ranking:
        add_leaders(page, ranking)
    if diagrams:
        report_parts.add_tree(page, diagrams)
    page.section("Measures")
    rows = [
        [name, each.description, separated(short_number(each.mean, 8)), each.unit * math.isfinite(each.mean)]
        for name, each in solved.values.items()
    ]
    page.table(("Measure", "Meaning", "Value", "Unit"), rows, right=[2])
    for note in solution_notes(solved):
        page.text(note)
    if solved.curves:
        add_curves(page, {"": solved.curves}, list(solved.values))
    if diagrams:
        report_parts.add_net(page, None, diagrams, folded=bool(diagrams.tree))
    inputs.add_solved_inputs(page, solved, net, source)
    return page
