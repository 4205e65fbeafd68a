import html
import json
import re
import shlex
import urllib.parse

import pytest
from support import assert_mentions, net

import petrisim as ps
from petrisim.api import studies


@pytest.fixture(scope="module")
def base_report(base_study, tmp_path_factory):
    base_study.report(path := tmp_path_factory.mktemp("report") / "study.html")
    return path


def code_blocks(path):
    return [
        html.unescape(each) for each in re.findall(r"<pre[^>]*>(.*?)</pre>", path.read_text("utf-8"), re.S)
    ]


def test_the_base_report_is_small_and_complete(base_report, base_study):
    page = base_report.read_text("utf-8")
    assert base_report.stat().st_size < 3_000_000
    titles = re.findall("<h3>(.*?)</h3>", page)
    assert titles[:3] == [
        "Cumulative unserved energy",
        "Loss of load by month and hour of day",
        "The worst week, hour by hour",
    ]
    assert base_study["eens"].description in titles
    assert all(estimate.description in page for estimate in base_study.values())
    assert 'class="warning"' not in page


def test_the_player_shows_the_markings_of_the_trace(visit, base_report, base_study):
    page = visit(base_report)
    replication, start = (
        float(page.get_attribute("#player", f"data-{name}")) for name in ("replication", "start")
    )
    trace = base_study.trace(replication, start=start, limit=600)

    def assert_shows(firing):
        expected = trace.marking_after(firing)
        listed = page.eval_on_selector_all(
            "#marking tbody tr",
            "rows => rows.map((row) => [row.cells[0].textContent, row.cells[1].textContent])",
        )
        assert {name: float(value) for name, value in listed} == pytest.approx(expected, rel=1e-5)
        inside = page.eval_on_selector_all(
            ".tokens", "texts => texts.map((text) => [text.parentNode.classList[1], text.textContent])"
        )
        assert len(inside) >= len(expected)
        for name, text in inside:
            total = sum(value for label, value in expected.items() if f"is-{label.partition('[')[0]}" == name)
            number = float(text.replace("k", "e3").lstrip("≈")) if text.strip("●") else len(text)
            assert number == pytest.approx(total, rel=0.006, abs=0.006)
        fired = [trace.firings.transition[firing]] if firing else []
        lit = page.eval_on_selector_all(".fired", "nodes => nodes.map((node) => node.classList[1])")
        assert lit == [f"is-{name.partition('[')[0]}" for name in fired]
        assert all(f"{name} fires" in page.inner_text("#status") for name in fired)

    assert_shows(0)
    for firing in range(1, 13):
        page.click("#step")
        assert_shows(firing)
    page.click("#back")
    assert_shows(11)
    page.keyboard.press("ArrowRight")
    assert_shows(12)
    page.click("#instant")
    assert_shows(trace.firings.index[trace.firings.time == trace.firings.time[13]][-1])
    page.fill("#position", "598")
    assert_shows(598)
    page.click("#play")
    page.wait_for_selector("#step:disabled")
    assert_shows(600)
    assert "fall_short" in set(trace.firings.transition[:30])


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_fits_the_screen_and_its_pictures_load(visit, base_report, width):
    page = visit(base_report, width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].filter((image) => image.naturalWidth > 0).length") == 12
    for link in page.locator("nav a").all():
        assert page.inner_text(link.get_attribute("href") + " h2") == link.inner_text()


def test_awkward_text_stays_text(visit, tmp_path, awkward_net, awkward_text):
    ps.simulate(awkward_net, 20, seed=1).report(tmp_path / "run.html")
    ps.sweep(awkward_net, {"p": [1, 2]}, 5, seed=1).report(tmp_path / "sweep.html")
    for name in ("run.html", "sweep.html"):
        page = visit(tmp_path / name)
        assert (page.title(), page.inner_text("header p")) == ("=λ<b>", awkward_text)
        assert awkward_text in page.locator("h3").all_inner_texts()
        assert page.locator("script").count() == 2
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        page.click("#step")
        assert re.fullmatch(r"Time [\d.]+ <h>: σ fires Δ 1 → 0, node 0 → 1", page.inner_text("#status"))


@pytest.mark.parametrize(
    "command", [["run"], ["sweep", "--vary", "mttr=4,8"], ["sweep", "--scenario", "mttr=2"]]
)
def test_the_command_in_a_report_repeats_the_study(cli, tmp_path, command):
    (tmp_path / "my pump.pn").write_text(
        "param mttr = 8\nparam k = 1\nhorizon 9\nfluid x = k * uniform(0, mttr)"
    )
    options = ["--set", "k=2", "--horizon", "5", "--measure", "m = mean(x)", "--precision", "20%"]
    first = json.loads(cli(*command, "my pump.pn", *options, "--json", "--report", "r.html").out)
    again = json.loads(cli(*shlex.split(code_blocks(tmp_path / "r.html")[0])[1:], "--json").out)
    assert first | {"seconds": 0} == again | {"seconds": 0}


def test_the_net_and_the_python_in_a_report_repeat_a_sweep(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = net("param a = 1\nparam b = 2 * a\nhorizon 1\nfluid x = a + uniform(0, b)\nmeasure m = final(x)")
    (sweep := ps.sweep(model, [{"a": 5}, {"b": 7}, {}], 10)).report("r.html")
    name, content = re.search(
        r'download="(.*?)" href="[^,]*,(.*?)"', (tmp_path / "r.html").read_text("utf-8")
    ).groups()
    (tmp_path / name).write_text(urllib.parse.unquote(content))
    again = eval(code_blocks(tmp_path / "r.html")[0].splitlines()[1])
    assert [each["m"] for each in again] == [each["m"] for each in sweep]


@pytest.mark.parametrize("command", [["run"], ["sweep", "--vary", "turbines=1,2"]])
@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("missing/r.html", "its folder does not exist"),
        ("r.pdf", r"end its name with \.html"),
        ("d.html", "a folder"),
    ],
)
def test_a_bad_path_is_reported_before_the_simulation(cli, tmp_path, monkeypatch, command, path, message):
    (tmp_path / "d.html").mkdir()
    monkeypatch.setattr(studies, "run_scenarios", None)
    finished = cli(*command, "wind-diesel", "--report", path)
    assert finished.code == 2
    assert_mentions(finished.err, path, message)


def test_an_output_never_replaces_the_model(cli, tmp_path):
    ps.load("pump").save("pump.pn")
    assert "would replace this file" in cli("run", "pump.pn", "--samples", "./pump.pn").err


def test_a_plot_that_fails_costs_only_itself(tmp_path):
    text = "horizon 5\nplace p = 1\ntable t = [1]\nmeasure m = mean(p)\n"
    results = ps.simulate(net(text + 'plot bad = timeline(t[p + 1])\nplot good = timeline(p) "Good"'))
    with pytest.warns(ps.PetrisimWarning, match="lacks plot 'bad'.*table 't'"):
        results.report(tmp_path / "r.html")
    assert_mentions((tmp_path / "r.html").read_text("utf-8"), "lacks plot", "<h3>Good</h3>")


def test_a_net_too_large_to_draw_still_has_its_player(visit, tmp_path):
    lines = [f"place p{at} = 1\ntransition t{at}: p{at} ->\n    delay {at + 1}" for at in range(201)]
    results = ps.simulate(net("\n".join([*lines, "horizon 2", "measure m = mean(p0)"])), engine="interpreter")
    with pytest.warns(ps.PetrisimWarning, match="lacks the diagram"):
        results.report(tmp_path / "r.html")
    (page := visit(tmp_path / "r.html")).click("#step")
    assert page.inner_text("#status") == "Time 1: t0 fires p0 1 → 0"


@pytest.mark.parametrize(
    "text",
    [
        "horizon 1\nmeasure m = final(time)",
        "horizon 1\nplace p = bernoulli(0.5)\nmeasure m = first(p > 0)\nmeasure never = first(p > 1)",
        "horizon 1\ncolour C = 1..0\nplace p[c: C]\nfluid x = uniform(0, 1e-200)\nmeasure m = final(x)",
    ],
)
def test_odd_studies_have_a_report(tmp_path, text):
    ps.simulate(net(text), 6, seed=1).report(tmp_path / "r.html")
    assert 'class="warning"' not in (tmp_path / "r.html").read_text("utf-8")
