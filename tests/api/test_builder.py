"""The Python builder says what the text says, and both are saved and read back whole."""

import numpy as np
import pytest
from support import net

import petrisim as ps
from petrisim import fn
from petrisim.bundled import bundled_models
from petrisim.errors import Location
from petrisim.net import vocabulary
from petrisim.net.expressions import literal
from petrisim.net.printing import text

TEXT = """
    net water-works "Pumps \\"fill\\" a tank # 1"
    horizon 24 * 7 {h}
    warmup 2
    param pumps = 2 {1} "How many"
    require 0 < pumps and not pumps > 9 "at most nine"
    colour Pump = 1..pumps
    colour Rule = (early, late)
    param rule: Rule = late
    table use = [[1, 2.5], [3, -pumps]]
    table wear[p: Pump] = uniform(1, 2) ** -p
    subnet pumping "The pumps"
    place up[p: Pump] = bernoulli(0.98)
    place at[p: Pump] capacity 2
    fluid tank = 20 capacity 60 {m3}
    signed fluid debt
    define supply[p: Pump] = 5 * up[p] if rule == early else (1 - (2 - p)) % 3
    transition fail[p: Pump]: up[p] ->
        delay weibull(shape=1.5, mean=400 // wear[p])
        servers 2
        memory age
    flow leak: tank -> debt(2)
        rate 0.1
        priority 2
        test up[1]
    subnet
    transition tick: -> at[*], tank(inflow)
        every 1
        let inflow = min(60 - tank, sum(supply[q] for q in Pump if q > 0))
        let twice[q: Pump] = 2 * q
        set up[q: Pump] = twice[q] > slot
    transition read
        database use[at] -> debt
        guard argmin((up[q], -q) for q in Pump) != 9
        inhibit tank(99)
        flush debt
        priority -1
        chance 3
    stop tank <= 0 or time > horizon
    measure level[p: Pump] = mean(tank) + count(fail[p]) {m3}
    measure both = level[1] / level[2]
    plot tank = timeline(tank, every=2) "Level"
"""


def built():
    model = ps.Net("water-works", 'Pumps "fill" a tank # 1')
    model.horizon("24 * 7", unit="h")
    model.warmup(2)
    pumps = model.param("pumps", np.int64(2), unit="1", description="How many")
    model.require((ps.Expression(0) < pumps) & ~(pumps > 9), description="at most nine")
    colours, rules = model.colour("Pump", pumps), model.colour("Rule", ["early", "late"])
    p, q = colours.binder("p"), colours.binder("q")
    rule = model.param("rule", rules["late"], choices=rules)
    use = model.table("use", [np.array([1, 2.5]), (3, -pumps)])
    wear = model.table("wear", fn.uniform(1, 2) ** -p, over=p)
    with model.subnet("pumping", "The pumps"):
        up, at = model.place("up", fn.bernoulli(0.98), over=p), model.place("at", over="p: Pump", capacity=2)
        tank, debt = model.fluid("tank", 20, capacity=60, unit="m3"), model.fluid("debt", signed=True)
        supply = model.define(
            "supply", fn.where(rule == rules["early"], np.float64(5) * up[p], (1 - (2 - p)) % 3), over=p
        )
        delay = fn.weibull(shape=1.5, mean=400 // wear[p])
        fail = model.transition("fail", up[p], over=p, delay=delay, servers=2, memory="age")
        model.flow("leak", tank, debt(2), rate=0.1, priority=2, test="up[1]")
    inflow, twice = ps.Expression("inflow"), ps.Expression("twice")
    lets = {inflow: fn.min(60 - tank, fn.sum(supply[q], over=q, where=q > 0)), twice[q]: 2 * q}
    model.transition("tick", [], [at[:], tank(inflow)], every=1, let=lets, set={up[q]: twice[q] > fn.slot})
    guard = fn.argmin(up[q], -q, over=q) != 9
    model.transition(
        "read", database={use[at]: debt}, guard=guard, inhibit=tank(99), flush=debt, priority=-1, chance=3
    )
    model.stop((tank <= 0) | (fn.time > fn.horizon))
    level = model.measure("level", fn.mean(tank) + fn.count(fail[p]), over=p, unit="m3")
    model.measure("both", level[1] / level[2])
    model.plot("tank", "timeline", tank, every=2, description="Level")
    return model


def test_every_statement_and_clause_has_its_python_form():
    assert built().to_text() == net(TEXT).to_text()
    assert built() == net(TEXT)
    assert ps.simulate(built(), 9, seed=1).samples.equals(ps.simulate(net(TEXT), 9, seed=1).samples)


def test_every_function_has_its_python_form():
    words = {
        *vocabulary.FUNCTIONS,
        *vocabulary.REDUCTIONS,
        *vocabulary.OBSERVATIONS,
        *vocabulary.DISTRIBUTIONS,
    }
    assert words <= set(fn.__all__)
    assert all(hasattr(fn, name) for name in fn.__all__)


@pytest.mark.parametrize("name", [name for name, path in bundled_models().items() if path.suffix == ".pn"])
def test_bundled_nets_round_trip(name, tmp_path):
    ps.load(name).save(tmp_path / "copy.pn")
    assert ps.load(tmp_path / "copy.pn") == ps.load(name)


def test_labels_and_table_files_survive_saving_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "deep").mkdir()
    (tmp_path / "my data.csv").write_text("a b\n4\n5\n")
    model, awkward = ps.Net("Ωmega"), 'line\nbreak \\n "quoted" {braced} # \\'
    model.horizon(1, unit=awkward)
    model.measure("δ", model.table("t", file="my data.csv", column="a b", description=awkward)[2])
    model.save("deep/net.pn")
    monkeypatch.chdir("/")
    assert ps.load(tmp_path / "deep" / "net.pn") == model
    assert ps.simulate(tmp_path / "deep" / "net.pn")["δ"].mean == 5


def test_a_loaded_net_can_be_built_on():
    model = ps.load("pump")
    model.measure("unavailability", fn.mean(model["down"]))
    samples = ps.simulate(model, 5).samples
    np.testing.assert_allclose(samples.availability + samples.unavailability, 1)


def test_one_draw_used_twice_is_two_draws_as_in_the_saved_text():
    model, roll = ps.Net(), fn.uniform(0, 1)
    model.horizon(1)
    model.measure("gap", model.table("x", abs(roll - roll)))
    assert (ps.simulate(model, 50).samples.gap > 0).all()


def test_a_long_python_sum_is_not_too_deep():
    model = ps.Net()
    model.horizon(1)
    model.measure("total", fn.final(sum(model.place(f"p{number}", number) for number in range(300))))
    assert ps.simulate(model)["total"].mean == 299 * 150


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda model, a: model.transition("t", guard=a > 1 and a < 3), "no truth value"),
        (lambda model, a: model.transition("t", guard=a(1)), "is an arc with a weight"),
        (lambda model, a: model.transition("t", a + 1), "an arc is a place"),
        (lambda model, a: model.transition("t", flush=a(2)), "without a weight"),
        (lambda model, a: model.transition("t", "aa"), "unknown place 'aa'; did you mean 'a'"),
        (lambda model, a: model.place("a"), "already declared"),
        (lambda model, a: model.place("two words"), "not a name"),
        (lambda model, a: model.place("time"), "reserved word"),
        (lambda model, a: model.place("b", over=a), "takes binders"),
        (lambda model, a: model.param("b", None), "a number is needed"),
        (lambda model, a: model.table("b"), "either values"),
        (lambda model, a: model["b"], "no name 'b'"),
    ],
)
def test_a_mistake_names_the_line_of_the_program(action, cause):
    model = ps.Net()
    with pytest.raises(ps.PetrisimError, match=rf"test_builder.py:\d+: .*{cause}"):
        action(model, model.place("a"))
        model.to_text()


def test_infinite_servers_are_built_and_written_as_in_a_file():
    model = ps.Net("shop")
    model.transition("serve", model.place("queue", 3), delay=2, servers=fn.infinite)
    text = "net shop\nplace queue = 3\ntransition serve: queue ->\n    delay 2\n    servers infinite"
    assert model == ps.Net.from_text(text) == ps.Net.from_text(model.to_text())


def test_an_array_as_a_table_is_the_same_net_as_its_text():
    net = ps.Net.from_text("horizon 1\ntable t = [[0]]\nmeasure m = t[2, 1] + size(t, 2)")
    values = np.array([[1.0, 2.0, 3.0], [4.5, 5.0, 6.0]])
    assert ps.simulate(net, params={"t": values})["m"].mean == 7.5
    assert literal(values, Location()) == literal(values.tolist(), Location())
    assert text(literal(values, Location())) == "[[1, 2, 3], [4.5, 5, 6]]"
