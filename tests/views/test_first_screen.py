"""What a reader sees first, in a browser and in the terminal."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

import petrisim as ps
from petrisim.power import illustrations
from petrisim.power.sizing.trade_off import trade_off
from petrisim.records.estimates import Estimate
from petrisim.records.limits import Limit, Verdict
from petrisim.views.answers import limits_answer, mean_text
from petrisim.views.plots import intervals
from petrisim.views.text import separated
from petrisim.views.trade_off import cheapest

PHONE, DESKTOP = 360, 1280
SETS = {"count": [1, 2], "rated_kw": [4, 6, 8, 10], "fuel_price": 1, "cost": {"capital": 900}}
FAILING = {"failure": {"mttf_h": 500, "mttr_h": 10}}
LOAD = {"values": [3] * 12 + [5] * 6 + [7] * 4 + [9] * 2}


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    to_size = ps.Plant(load=LOAD, generator=SETS | FAILING, limits={"lole": 50})
    tree = ROOT / "tests" / "formats" / "samples" / "trees" / "dosing.xml"
    studies = {
        "plant": lambda: ps.simulate("island", 16, seed=1, params={"limits.lole": 8}),
        "sizing": lambda: ps.size(to_size, replications=64, seed=1),
        "small plant": lambda: ps.simulate(
            ps.Plant(load=LOAD, generator={"rated_kw": 8}, limits={"lole": 800})
        ),
        "net": lambda: ps.simulate("pump", 32, seed=1),
        "system": lambda: ps.simulate("rts79-two-areas", 64, seed=1),
        "tree": lambda: ps.solve(tree),
        "ranking": lambda: ps.importance("k-out-of-n", measure="unavailability", elasticities=False),
    }

    def made(name):
        if not (path := folder / f"{name}.html").exists():
            studies[name]().report(path)
        return path

    return made


def bottom(page, selector):
    box = page.locator(selector).first.bounding_box()
    return box["y"] + box["height"]


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        pytest.param("plant", "The plant misses its limit", marks=pytest.mark.long),
        pytest.param("sizing", r"best design found costs .* It meets its limit", marks=pytest.mark.long),
        ("small plant", "The plant meets its limit"),
        ("net", r"availability is 0\.98"),
        pytest.param("system", "lost for .* hours a year, on .* days a year", marks=pytest.mark.long),
        pytest.param("tree", r"unreliability is 0\.14051", marks=pytest.mark.long),
        ("ranking", "matters? most"),
    ],
)
def test_the_verdict_is_on_the_first_screen_and_nothing_scrolls_sideways(visit, reports, name, verdict):
    page = visit(reports(name))
    assert re.search(verdict, page.inner_text("#verdict .headline"))
    assert "The report lacks" not in page.content()
    for width, height in ((DESKTOP, 720), (PHONE, 640)):
        page.set_viewport_size({"width": width, "height": height})
        assert bottom(page, "#verdict") < height
        assert name == "ranking" or bottom(page, ".tiles") < height
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.evaluate("document.querySelectorAll('details').forEach((each) => { each.open = true; })")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE


@pytest.mark.long
def test_the_island_report_is_short_and_in_order(visit, reports):
    page = visit(reports("plant"))
    assert max(bottom(page, ".single-line"), bottom(page, "#summary .bars")) < 720
    assert page.locator("nav a").all_inner_texts() == ["Reliability", "Energy", "Money", "Components"]
    assert {"service", "diesel failures"} <= set(page.locator("#summary .bars th").all_inner_texts())
    assert "2 × 300 kW" in page.text_content(".single-line")
    assert "# a pitch-controlled turbine" in page.text_content("section:last-of-type")  # The user's own file.
    for width in (DESKTOP, PHONE):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollHeight") <= 5000


@pytest.mark.long
def test_a_plants_subnets_fit_the_page_and_open_as_they_fire(visit, reports):
    page = visit(reports("plant"))
    widths = page.eval_on_selector_all(".subnet svg", "all => all.map((svg) => svg.viewBox.baseVal.width)")
    assert len(widths) == 9
    assert max(widths) < 1150
    page.click("summary:has-text('The net')")
    for subnet in ("input", "load"):
        page.click("#step")
        assert page.locator(".subnet[open] summary b").all_inner_texts() == [subnet]


def test_the_worst_week_balances_and_marks_what_was_out():
    down = {"planned_outages": [{"start": "03-10", "hours": 30}]}
    results = ps.simulate(ps.Plant(load={"values": 5}, generator={"rated_kw": 6} | down))
    run = results._run
    machines = illustrations.equipment(
        results.plant._file, run.net, {"generator_rated_kw": 6, "peak_load": 5}
    )
    week = illustrations.worst_week(run, machines)
    slots = week.slots.columns
    assert week.lost_kwh == 150
    assert slots["generator_kw"] + slots["unserved_kw"] == pytest.approx(slots["load_kw"])
    assert np.array_equal(week.out["generator"], slots["unserved_kw"] > 0)
    first = week.out["generator"].argmax()
    assert (slots["month"][first], slots["day"][first], slots["hour_of_day"][first]) == (3, 10, 0)
    assert 24 < first < 120


def test_the_cost_of_reliability_is_the_least_of_all_designs():
    plant = ps.Plant(load=LOAD, generator=SETS | {"count": 1}, limits={"lole": 800})
    sized = ps.size(plant, objective="npc")
    front = cheapest(trade_off(plant._file, None, sized._sized, sized._options), sized._sized)
    # A set of 10 kW loses no hour of a day, one of 8 loses two, one of 6 six, and one of 4 twelve.
    assert [(each.design["generator.rated_kw"], each.risk.mean / 365) for each in front] == [
        (10, 0),
        (8, 2),
        (6, 6),
        (4, 12),
    ]
    assert front[1].cost.mean == sized.best.npc


def test_the_terminal_has_the_headlines_first_and_the_rest_on_request():
    results = ps.simulate(
        ps.Plant(load=LOAD, generator=SETS | {"count": 1, "rated_kw": 8}, limits={"lole": 8})
    )
    text = str(results)
    marks = [
        "misses its limit",
        "\nlole ",
        "\neens ",
        "\ncoe ",
        "\nrenewable_share ",
        "\nReliability",
        "\nMoney",
    ]
    assert (places := [text.index(each) for each in marks]) == sorted(places)
    assert "system_minutes" not in text
    everything = results.to_text(all_measures=True)
    assert all(f"\n{name} " in everything for name in results._run.listed)
    assert "system_minutes" in results.to_dict()["measures"]


def test_a_measure_of_the_users_own_is_never_left_out():
    plant = ps.Plant(load={"values": 5}, generator={"rated_kw": 4})
    assert "\nmost_charged " in str(ps.simulate(plant, measures=["most_charged = peak(lost)"]))


def test_a_doubtful_limit_is_never_called_met():
    sure = Estimate(5, 0.1, 4.8, 5.2, "h/yr", replications=1000)
    unseen = Estimate(0, 0, 0, 0, "h/yr", replications=10, nonzero_chance_bound=0.26, caution="it was zero")

    def tone(*pairs):
        return limits_answer([Verdict(Limit("lole", bound, True), each) for bound, each in pairs], "It").tone

    assert tone((6, sure)) == "met"
    assert tone((6, sure), (5.1, sure)) == "unsure"
    assert tone((6, sure), (5.1, sure), (4, sure)) == "missed"
    assert tone((1, unseen)) == tone((0, unseen)) == "unsure"
    assert tone((6, replace(sure, caution="it rests on 2"))) == "unsure"


def test_numbers_keep_their_meaning():
    assert (
        separated("-1234567.12345 to 2e10, 0.00012345 ± 1000")
        == "-1,234,567.12345 to 2e10, 0.00012345 ± 1,000"
    )
    nearly_one = 1 - 3.21e-8
    assert mean_text(Estimate(nearly_one, 0, nearly_one, nearly_one, exact=True)) == "0.9999999679"


def test_an_error_bar_leans_as_its_interval_does():
    (bar,) = intervals(["a"], [Estimate(1, 1, 0.5, 4)], "x").axes[0].collections[0].get_segments()
    assert bar[:, 0].tolist() == [0.5, 4]
