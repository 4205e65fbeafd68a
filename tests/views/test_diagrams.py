import io
import re
import subprocess
import sys
import xml.etree.ElementTree as xml
from collections import Counter

import numpy as np
import pygraphviz
import pytest
from PIL import Image
from support import ROOT, assert_mentions, net

import petrisim as ps
from petrisim.views import rendering

SVG = "{http://www.w3.org/2000/svg}"
EVERYTHING = """
    horizon 50 {h}
    param n = 4
    colour Season = (winter, summer)
    table demand = [1, 2]
    subnet water "Wet"
    fluid tank = 20 capacity 60 {m3}
    fluid used
    flow fill: -> tank
        rate 5
        test up
    flow drain: tank -> used(2)
        rate 3
    subnet pump
    place up = 1
    place down
    place queue = n
    place served[s: Season] = s
    transition fail: up -> down
        delay 15
        memory age
    transition serve[s: Season]: queue -> served[s]
        delay exponential(mean=8)
        servers infinite
        inhibit tank(55)
        flush used
    transition read
        priority 7
        chance 2
        guard min(queue, down, 1000) + min(queue, down, 2000) > 3
        database demand[down] -> used
        set served[winter] = 0
"""


def texts(svg):
    return [each.text for each in xml.fromstring(svg).iter(SVG + "text")]


def graph_of(diagram):
    return pygraphviz.AGraph(string=diagram.to_dot())


def beside(graph, name):
    return re.findall(r">([^<>]+)<", graph.get_edge(name, name).attr["label"])


def arc(graph, *ends):
    """Return the attributes of the one seen arc between two nodes, with its end at the second as "tip"."""
    (edge,) = (each for each in graph.edges() if set(each) == set(ends) and each.attr["style"] != "invis")
    back = edge.attr["dir"] == "back"
    assert tuple(edge) == (ends[::-1] if back else ends)
    return dict(edge.attr) | {"tip": edge.attr["arrowtail" if back else "arrowhead"] or "normal"}


@pytest.fixture(scope="module")
def wind_diesel():
    return ps.draw("wind-diesel")


def test_nodes_have_the_notation_of_the_field():
    graph = graph_of(ps.draw(net(EVERYTHING)))
    nodes = {str(node): node.attr for node in graph}
    assert (nodes["up"]["shape"], nodes["up"]["label"]) == ("circle", "●")
    assert (nodes["tank"]["shape"], nodes["tank"]["label"]) == ("doublecircle", "20")
    assert (nodes["queue"]["label"], nodes["served"]["label"]) == ("4", "3")
    assert (nodes["read"]["fillcolor"], nodes["fail"]["fillcolor"]) == ("black", "white")
    assert nodes["fill"]["peripheries"] == "2"
    assert "<TABLE" in nodes["demand"]["label"]
    assert beside(graph, "tank") == ["tank", "m3", "capacity 60"]
    assert beside(graph, "served") == ["served", "[s: Season&#93;", "(1, 2)"]
    assert beside(graph, "fill") == ["fill", "rate 5"]
    assert beside(graph, "fail") == ["fail", "delay 15", "memory age"]
    assert beside(graph, "serve")[2:] == ["exponential(mean=8)", "servers infinite"]
    assert beside(graph, "read") == ["read", "priority 7", "chance 2", "if #1"]
    assert "min(queue, down, 1000) + min(queue, down, 2000) &gt; 3" in graph.graph_attr["label"]
    assert [set(graph.get_subgraph(f"cluster_{at}")) for at in (1, 2)] == [
        {"tank", "used", "fill", "drain"},
        {"up", "down", "queue", "served", "fail", "serve", "read"},
    ]


def test_arcs_have_the_notation_of_the_field():
    graph = graph_of(ps.draw(net(EVERYTHING)))
    assert arc(graph, "up", "fail")["tip"] == arc(graph, "fail", "down")["tip"] == "normal"
    assert arc(graph, "up", "fill")["style"] == "dashed"
    inhibitor = arc(graph, "tank", "serve")
    assert (inhibitor["tip"], inhibitor["fillcolor"]) == ("dot", "white")
    assert "&lt; 55" in inhibitor["label"]
    assert arc(graph, "used", "serve")["tip"] == "normalnormal"
    assert "[winter&#93; = 0" in arc(graph, "read", "served")["label"]
    assert ">2<" in arc(graph, "drain", "used")["label"]
    database = [arc(graph, *ends) for ends in (("down", "read"), ("demand", "read"), ("read", "used"))]
    assert len({each["color"] for each in database}) == 1


def test_a_subnet_has_its_neighbours_and_nothing_else():
    graph = graph_of(ps.draw("wind-diesel", subnet="load", legend=False))
    assert set(graph) == {"hour", "hourly_load", "read_load", "load", "tick"}
    assert beside(graph, "tick") == ["tick", "(in input)"]


def test_the_overview_shows_what_subnets_change_and_read():
    graph = graph_of(ps.draw("wind-diesel", overview=True))
    names = {node: re.search("<B>(.*?)<", node.attr["label"])[1] for node in graph}
    arcs = {(names[edge[0]], names[edge[1]], edge.attr["style"] or "solid") for edge in graph.edges()}
    assert arcs == {("input", name, "solid") for name in ("load", "wind", "diesel", "output")} | {
        (*pair.split(), "dashed")
        for pair in ("load diesel", "wind diesel", "load output", "wind output", "diesel output")
    }


def test_the_legend_has_only_the_symbols_in_use():
    assert "timed transition" in (dot := ps.draw("pump").to_dot())
    assert "inhibitor" not in dot
    assert "Legend" not in ps.draw("pump", legend=False).to_dot()


@pytest.mark.parametrize(
    ("time", "up", "tank"), [(0, "●", "20"), (7.25, "●", "34.5"), (15, "", "50"), (20, "", "35")]
)
def test_the_marking_at_a_time(time, up, tank):
    graph = graph_of(ps.draw(net(EVERYTHING), time=time, seed=3))
    assert [graph.get_node(name).attr["label"] for name in ("up", "tank")] == [up, tank]
    assert f"Marking at time {time} h in replication 1 of seed 3" in graph.graph_attr["label"]


def test_every_format_needs_no_program_and_no_font(cli, tmp_path, monkeypatch):
    (tmp_path / "none.conf").write_text("<fontconfig/>")
    monkeypatch.setenv("FONTCONFIG_FILE", str(tmp_path / "none.conf"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    for kind, start in {"svg": b"<svg", "png": b"\x89PNG", "pdf": b"%PDF", "dot": b"digraph"}.items():
        assert cli("draw", "pump", "-o", f"net.{kind}") == (0, f"net.{kind}\n", "")
        assert (tmp_path / f"net.{kind}").read_bytes().startswith(start)
    if sys.platform == "linux":
        # Without a font, every letter of the title would be the same empty box, and these two alike in width.
        widths = [_inked_width(ps.Net(name), tmp_path) for name in ("iiiiiiii", "WWWWWWWW")]
        assert widths[1] > 2 * widths[0]


def _inked_width(empty_net, folder):
    ps.draw(empty_net, folder / "title.png")
    pixels = np.array(Image.open(io.BytesIO((folder / "title.png").read_bytes())).convert("L"))
    return np.ptp(np.flatnonzero((pixels < 128).any(0)))


@pytest.mark.parametrize("options", [{}, {"overview": True}, {"subnet": "a:b<i>\\"}])
def test_awkward_text_stays_text(awkward_net, awkward_text, options):
    diagram = ps.draw(awkward_net, **options)
    plain_dot = graph_of(diagram).draw(format="svg", prog="dot").decode()
    for svg in (diagram.to_svg(), plain_dot):
        assert "<script" not in svg
        shown = " ".join(texts(svg))
        assert shown.count(awkward_text) == (2 if "overview" in options else 3)
        assert "a:b<i>\\" in shown
        assert "=λ<b>" in shown


@pytest.mark.parametrize(
    "options",
    [{}, {"overview": True}, *({"subnet": name} for name in ("input", "load", "wind", "diesel", "output"))],
)
def test_nothing_runs_through_a_label_of_wind_diesel(visit, tmp_path, wind_diesel, options):
    diagram = ps.draw("wind-diesel", **options) if options else wind_diesel
    (tmp_path / "net.html").write_text(
        f"<meta charset=utf-8><link rel=icon href=data:,>{diagram.to_svg()}", "utf-8"
    )
    page = visit(tmp_path / "net.html")
    clashes = page.evaluate("""() => {
        const texts = [...document.querySelectorAll(".edge text, .cluster text")].map((each) => {
            const {x, y, width, height} = each.getBBox();  // It includes the room between lines.
            return {name: each.textContent, left: x, right: x + width, top: y + 2, bottom: y + height - 2};
        });
        const lines = [...document.querySelectorAll("path, ellipse, polygon")].filter((each) =>
            !["none", "transparent"].includes(each.getAttribute("stroke")));
        const points = lines.flatMap((line) =>
            Array.from({length: line.getTotalLength() / 3}, (_, at) => line.getPointAtLength(3 * at)));
        return texts.filter((a) =>
            points.some(({x, y}) => a.left < x && x < a.right && a.top < y && y < a.bottom) ||
            texts.some((b) =>
                a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)
        ).map((each) => each.name);
    }""")
    assert clashes == []
    assert page.evaluate("document.querySelector('svg').viewBox.baseVal.width") < 900


def test_the_picture_in_the_docs_is_current(wind_diesel):
    saved = (ROOT / "docs" / "images" / "wind-diesel.svg").read_text("utf-8")

    def content(svg):
        kinds = [each.get("class") for each in xml.fromstring(svg).iter(SVG + "g")]
        return Counter(texts(svg) + kinds)

    assert content(saved) == content(wind_diesel.to_svg()), (
        "run: petrisim draw wind-diesel -o docs/images/wind-diesel.svg"
    )


def test_a_large_net_is_refused_without_a_layout(cli, tmp_path, monkeypatch):
    lines = [
        f"subnet part{at // 3}\nplace p{at}\ntransition t{at}: p{at} -> p{(7 * at + 1) % 210}\n    delay 1"
        for at in range(210)
    ]
    (tmp_path / "large.pn").write_text("\n".join(lines))
    assert cli("draw", "large.pn", "--subnet", "part3", "-o", "part.svg").code == 0
    monkeypatch.setattr(subprocess, "run", None)
    code, _, message = cli("draw", "large.pn", "-o", "large.svg")
    assert code == 2
    assert_mentions(message, "420 nodes", "--subnet", "part0, part1")
    assert not (tmp_path / "large.svg").exists()
    assert cli("draw", "large.pn", "-o", "large.dot").code == 0
    assert "--subnet" in ps.load("large.pn")._repr_html_()


def test_a_tangled_net_is_refused_without_a_layout(monkeypatch):
    monkeypatch.setattr(subprocess, "run", None)
    lines = [f"place p{at}\ntransition t{at}: p{at} -> p{(at + 1) % 90}, p0" for at in range(90)]
    with pytest.raises(ps.PetrisimError, match=r"distant parts.*--subnet"):
        ps.draw(net("\n".join(lines))).to_svg()


def test_a_slow_layout_is_stopped(monkeypatch):
    monkeypatch.setattr(rendering, "LONGEST_LAYOUT_SECONDS", 0.001)
    with pytest.raises(ps.PetrisimError, match=r"took over .* --subnet"):
        ps.draw("pump").to_svg()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o net.jpg", r"net.jpg: .*\.svg, \.png"),
        ("-o missing/net.svg", "its folder does not exist"),
        ("--subnet desel", "did you mean 'diesel'"),
        ("--subnet zzz", "it has input, load, wind"),
        ("--overview --subnet wind", "an overview"),
        ("--time 9000", "beyond the horizon of 8760"),
        ("--time nan", "must be a number"),
        ("--seed 1", "--time"),
        ("--time 1 --replication 0", "1 or more"),
    ],
)
def test_bad_input(cli, tmp_path, arguments, message):
    finished = cli("draw", "wind-diesel", *arguments.split())
    assert finished.code == 2
    assert_mentions(finished.err, message)
    assert not list(tmp_path.iterdir())


def test_a_file_that_was_not_named_is_never_replaced(cli, tmp_path):
    (tmp_path / "pump.svg").write_text("mine")
    assert "this file exists" in cli("draw", "pump").err
    assert (tmp_path / "pump.svg").read_text() == "mine"


def test_a_net_shows_as_a_picture_in_a_notebook():
    assert ps.load("pump")._repr_html_() == ps.draw("pump")._repr_html_()
    assert ps.load("pump")._repr_html_().startswith("<img")


def test_a_place_that_is_read_has_a_thin_arc():
    graph = graph_of(ps.draw("wind-diesel"))
    for place in ("wind", "diesel", "load"):  # `balance` is a named expression of these three.
        assert float(arc(graph, place, "fall_short")["penwidth"]) < 1
    assert arc(graph, "wind", "rest")["style"] == "dashed"  # Its test arc already shows the reading.
    assert not graph.has_edge("speed", "fall_short")
    assert "reading arc" in graph.string()


def test_a_short_delay_stands_in_place_and_a_range_is_one_arc():
    graph = graph_of(ps.draw("wind-diesel"))
    assert beside(graph, "fail")[-1] == "exponential(mean=turbine_mttf)"
    assert re.findall(r">([^<>]+)<", arc(graph, "speed", "generate")["label"]) == ["≥ cut_in", "&lt; cut_out"]


def test_readings_give_way_before_a_net_is_refused():
    total = " + ".join(f"p{at}" for at in range(32))
    lines = [f"place p{at} = 1\ntransition t{at}: p{at} ->\n    delay all" for at in range(32)]
    dot = ps.draw(net("\n".join([f"define all = {total}", *lines]))).to_dot()
    assert "are left out" in dot
    assert "in an expression" not in dot


def test_a_large_net_is_a_page_of_subnets_that_open(cli, tmp_path):
    lines = [
        f"subnet part{at // 9}\n" * (at % 9 == 0)
        + f"place p{at} = 1\ntransition t{at}: p{at} ->\n    delay 1"
        for at in range(27)
    ]
    (tmp_path / "large.pn").write_text("\n".join(lines))
    assert cli("draw", "large.pn", "-o", "large.html").code == 0
    page = (tmp_path / "large.html").read_text("utf-8")
    assert re.findall('class="subnet"><summary><b>(.*?)<', page) == ["part0", "part1", "part2"]
