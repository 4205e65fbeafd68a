import json
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import ENGINES, assert_agrees, assert_mentions, net

import petrisim as ps

NEWSVENDOR = """
    horizon 1
    param stock = 50 {crates}
    param price = 5
    param cost = 2
    require stock >= 0
    fluid demand = uniform(0, 100)
    measure profit = price * final(min(demand, stock)) - cost * stock
    measure wanted = final(demand)
    measure sold = final(min(demand, stock))
    measure margin = price * sold - cost * stock
"""


def vendor(**options):
    options = {"maximise": "profit", "over": {"stock": (0, 100)}, "seed": 1, "replications": 200} | options
    return ps.optimise(net(NEWSVENDOR), **options)


def least(formula, over, **options):
    declared = "\n".join(f"param {name} = 1" for name in "xyzw")
    model = net(f"horizon 1\n{declared}\nmeasure m = {formula}")
    return ps.optimise(model, minimise="m", over=over, **options)


def test_the_best_stock_is_the_critical_fractile():
    found = vendor(replications=4000)
    assert abs(found.best["stock"] - 60) < 4 * 100 * math.sqrt(0.6 * 0.4 / 4000)
    assert_agrees(found.objective, 90)
    low, high = found.alike["stock"]
    assert 50 < low < found.best["stock"] < high < 70
    assert not found.on_bound


def test_every_candidate_meets_the_same_random_numbers():
    found = vendor(replications=101)
    demands = ps.simulate(net(NEWSVENDOR), 101, seed=found.to_dict()["search_seed"]).samples["wanted"]
    assert found.best["stock"] == pytest.approx(sorted(demands)[60], abs=0.001)


def test_the_measures_are_those_of_a_plain_run():
    found = vendor()
    again = ps.simulate(net(NEWSVENDOR), 200, seed=1, params=found.best)
    assert found.results.samples.equals(again.samples)
    assert found.results.params == again.params


def test_choosing_among_noise_does_not_flatter_the_result():
    lottery = net("""
        horizon 1
        param ticket = 1
        colour Ticket = 1..100
        table prize[t: Ticket] = normal(mean=0, sd=1)
        measure won = final(prize[ticket])
    """)
    found = ps.optimise(lottery, maximise="won", over={"ticket": range(1, 101)}, replications=400, seed=1)
    assert found.scan["won"].max() > 1.8 / 20
    assert_agrees(found.objective, 0)
    assert found.objective.mean != found.scan["won"].max()
    assert found.evaluations == 100


def test_arithmetic_on_means_can_be_the_objective():
    assert vendor(maximise="margin").best["stock"] == pytest.approx(vendor().best["stock"], abs=1)


def test_hindsight_stocks_each_replications_own_demand():
    found = vendor(hindsight=True)
    assert np.abs(found.samples["stock"] - found.samples["wanted"]).max() <= 0.001
    assert_agrees(found.objective, 3 * 50)
    assert found.best["stock"] == pytest.approx(found.samples["stock"].mean())
    assert "stock" not in found.results.params


def test_the_service_interval_agrees_with_renewal_theory():
    def cost_rate(age):
        life = stats.weibull_min(2.5, scale=1000)
        cycle = integrate.quad(life.sf, 0, age)[0] + 4 * life.sf(age) + 24 * life.cdf(age)
        return (450 * life.sf(age) + 4000 * life.cdf(age)) / cycle

    exact = optimize.minimize_scalar(cost_rate, bounds=(50, 2000))
    over = {"service_interval": "100..1500"}
    found = ps.optimise("maintenance", minimise="cost_rate", over=over, replications=200, seed=1)
    assert cost_rate(found.best["service_interval"]) < 1.005 * exact.fun
    assert_agrees(found.objective, cost_rate(found.best["service_interval"]))


@pytest.mark.parametrize(
    ("formula", "over", "best"),
    [
        ("abs(x - 74.685)", {"x": (0, 160)}, [74.685]),
        ("-x if x <= 3.1415 else 0", {"x": "0..10"}, [3.1415]),
        ("min(abs(x - 20), 3 * abs(x - 70.4) - 0.5)", {"x": (0, 100)}, [70.4]),
        ("(x - 3e-7) ** 2", {"x": "-1e-6..1e-6"}, [3e-7]),
        ("abs(x - 617283.4)", {"x": "1..1000000:1"}, [617283]),
        ("abs(x - 0.33)", {"x": (0.1, 0.95, 0.1)}, [0.3]),
        ("20 * abs(x - 0.7 * y - 1) + abs(y - 3.3)", {"x": (0, 10), "y": (0, 10)}, [3.31, 3.3]),
        (
            "abs(x - 1.1) + abs(y - x - 1) + (z - 4.4) ** 2",
            {"x": (0, 9), "y": (0, 9), "z": range(9)},
            [1.1, 2.1, 4],
        ),
    ],
)
def test_kinks_jumps_ridges_and_a_second_peak(formula, over, best):
    found = least(formula, over)
    assert list(found.best.values()) == pytest.approx(best, rel=1e-3 if len(best) > 1 else 1e-12)
    assert found.objective.exact
    assert found.results.replications == 1


def test_a_best_value_on_a_bound_is_said_to_be():
    found = least("(x - 7) ** 2 + y", {"x": (0, 3.33333), "y": (1, 2)})
    assert found.best == {"x": 3.33333, "y": 1}
    assert found.on_bound == {"x": "high", "y": "low"}
    assert_mentions(repr(found), "best x is the high end of its range", "best y is the low end")


def test_a_parameter_without_effect_is_said_to_be():
    assert "m was the same at every y" in repr(least("abs(x - 2)", {"x": (0, 5), "y": (0, 5)}))


def test_undefined_values_are_passed_over():
    model = net("""
        horizon 10
        param wait = 1
        place done
        transition finish: -> done
            delay wait
        measure when = first(done > 0)
    """)
    assert ps.optimise(model, maximise="when", over={"wait": (1, 30)}).best == {"wait": 10}
    with pytest.raises(ps.PetrisimError, match="'when' is undefined at every value"):
        ps.optimise(model, maximise="when", over={"wait": (11, 30)})


def test_a_parameter_that_sizes_a_colour_set_can_be_searched():
    model = net("""
        horizon 1
        param pumps = 1
        param price = 0.03
        colour Pump = 1..pumps
        place up[p: Pump] = bernoulli(0.7)
        measure worth = final(any(up[p] for p in Pump)) - price * pumps
    """)
    found = ps.optimise(model, maximise="worth", over={"pumps": "1..5:1"}, replications=4000, seed=1)
    assert found.best == {"pumps": 3}
    assert_agrees(found.objective, 1 - 0.3**3 - 0.09)
    with pytest.raises(ps.PetrisimError, match=r"whole number.*pumps=1\.\.5:1"):
        ps.optimise(model, maximise="worth", over={"pumps": "1..5"})


def test_each_scenario_gets_the_answer_that_it_would_get_alone():
    found = vendor(vary={"price": [4, 8], "cost": "1..3:1"})
    assert [each.settings for each in found][:2] == [{"price": 4, "cost": 1}, {"price": 4, "cost": 2}]
    alone = vendor(params={"price": 8, "cost": 2})
    assert (found[4].best, found[4].objective) == (alone.best, alone.objective)
    assert (
        found.summary().pivot(index="price", columns="cost", values="stock").loc[8, 2] == alone.best["stock"]
    )
    assert "by price down and cost across" in repr(found)


def test_a_varied_value_may_follow_the_searched_one():
    found = least("abs(x + y - 6)", {"x": (0, 10)}, vary=[{"y": "x"}, {"y": "2 * x"}, {"y": 1}, {}])
    assert [each.best["x"] for each in found] == [3, 2, 5, 5]


def test_engines_and_workers_give_the_same_answer():
    first, *others = (
        vendor(replications=20, engine=each, workers=count) for each in ENGINES for count in (1, 2)
    )
    assert all((each.best, each.objective) == (first.best, first.objective) for each in others)


@pytest.mark.parametrize("engine", ENGINES)
def test_tables_drawn_once_give_what_each_lane_would_draw(engine):
    model = net("""
        horizon 3
        param x = 1
        colour Day = 1..3
        fluid level = uniform(1, 2)
        table noise[d: Day, e: Day] = normal(mean=level, sd=1)
        table listed = [uniform(0, 1), 2]
        table smooth[d: Day] = sum(noise[d, e] for e in Day) + listed[1]
        table scaled[d: Day] = x * noise[d, 1] + uniform(0, 1)
        table own[d: Day] = 0
        signed fluid miss
        transition day: -> miss(abs(smooth[slot] + own[slot] - scaled[slot] - x))
            every 1
        measure error = final(miss)
    """)
    given = {"own": lambda generator: generator.random(3)}
    options = {"replications": 5, "seed": 3, "engine": engine}
    found = ps.optimise(model, minimise="error", over={"x": (0, 9)}, params=given, **options)
    assert found.results.samples.equals(ps.simulate(model, params=given | found.best, **options).samples)


def test_a_fault_names_the_candidate():
    model = net("""
        horizon 1
        param x = 1
        require x < 4 or x > 6
        fluid level = 3 - x if x < 3.5 else 0
        measure m = final(level)
    """)
    with pytest.raises(ps.PetrisimError, match=r"'require x < 4 or x > 6' .*x=4: it fails"):
        ps.optimise(model, minimise="m", over={"x": (3.5, 8.5)})
    with pytest.raises(ps.PetrisimError, match=r"level.*x=3\.036"):
        ps.optimise(
            model,
            minimise="m",
            over={
                "x": (0, 3.795),
            },
            points=11,
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximise": "profits"}, "no measure 'profits'; did you mean 'profit'"),
        ({"minimise": "profit"}, "either --maximise or --minimise"),
        ({"maximise": None}, "either --maximise or --minimise"),
        ({"over": {}}, "--over NAME=LOW..HIGH"),
        ({"over": {"stok": (0, 1)}}, "did you mean 'stock'"),
        ({"over": {"demand": (0, 1)}}, "it is a place"),
        ({"over": {"stock": (9, 1)}}, "must rise"),
        ({"over": {"stock": 5}}, r"\(low, high\)"),
        ({"over": {"stock": [1, 2, 3, 4]}}, r"\(low, high\)"),
        ({"over": {"stock": "0-100"}}, "LOW..HIGH"),
        ({"over": {"stock": "0...5"}}, "LOW..HIGH"),
        ({"over": {"stock": "0..inf"}}, "finite"),
        ({"over": {"stock": "0..9:0"}}, "the step of 'stock' is 0"),
        ({"over": {"stock": (-5, 5)}}, "'require stock >= 0' fails with stock = -5"),
        ({"params": {"stock": 3}}, "both searched and set"),
        ({"vary": {"stock": [3]}}, "both searched and varied"),
        ({"vary": {"cost": [3]}, "params": {"cost": 1}}, "both set and varied"),
        ({"vary": {"cost": "1..3"}}, "give its step"),
        ({"points": 2}, "3 or more"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ps.PetrisimError, match=message):
        vendor(**options)


@pytest.mark.parametrize(
    "more", [[], ["--hindsight"], ["--vary", "cost=1,2"], ["--vary", "cost=1,2", "--vary", "price=4..6:1"]]
)
def test_the_command_writes_json_csv_and_a_report(cli, tmp_path, more):
    net(NEWSVENDOR).save("vendor.pn")
    arguments = "optimise vendor.pn --maximise profit --over stock=0..100 -n 50 --seed 1 --json"
    done = cli(*arguments.split(), *more, "-o", "best.csv", "--report", "best.html")
    assert (done.code, done.err) == (0, "")
    written = json.loads(done.out)
    first = written["scenarios"][0] if "--vary" in more else written
    assert (written["format"], written["maximise"], written["replications"]) == (1, "profit", 50)
    assert first["objective"] == first["measures"]["profit"]
    assert repr(first["best"]["stock"]) in (tmp_path / "best.csv").read_text()
    assert "the greatest profit over stock" in (tmp_path / "best.html").read_text(encoding="utf-8")


def test_a_scenario_may_make_the_searched_value_shape_the_net():
    model = net("""
        horizon 1
        param x = 1
        param size = 1
        param aim = 0
        colour Part = 1..size
        measure m = abs(sum(1 for p in Part) + aim)
    """)
    vary = [{"size": "2 * x", "aim": aim} for aim in ("-4", "-6")]
    found = ps.optimise(model, minimise="m", over={"x": range(1, 5)}, vary=vary)
    assert [each.best["x"] for each in found] == [2, 3]


def test_a_measure_of_a_random_table_is_not_called_exact_when_candidates_share_the_table():
    model = net("""
        horizon 1
        param x = 1
        colour Step = 1..3
        table luck[s: Step] = uniform(1, 2)
        measure m = x * (2 - x) * sum(luck[s] for s in Step)
    """)
    assert not ps.optimise(model, maximise="m", over={"x": (0, 2)}, replications=1, seed=1).objective.exact
