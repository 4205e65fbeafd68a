"""`solve` against closed forms."""

import json
import math

import pytest
from support import assert_agrees, assert_mentions, net

import petrisim as ps

UNIT = """
    param a = 0.01
    param b = 0.1
    place up = 1
    place down
    transition fail: up -> down
        delay exponential(rate=a)
    transition repair: down -> up
        delay exponential(rate=b)
"""
PAIR = """
    param a = 1e-9
    place up = 2
    place down
    transition fail: up -> down
        delay exponential(rate=a)
        servers infinite
    transition repair: down -> up
        delay exponential(rate=1)
"""


def close(value, tolerance=1e-10):
    return pytest.approx(value, rel=tolerance, abs=0)


def solved(text, *measures, **options):
    named = [f"m{number} = {measure}" for number, measure in enumerate(measures)]
    values = [each.mean for each in ps.solve(net(text), measures=named, **options).values()]
    return values[0] if len(values) == 1 else values


def refusal(text, **options):
    with pytest.raises(ps.PetrisimError) as caught:
        ps.solve(net(text), **options)
    return str(caught.value)


def test_long_run_values_are_for_each_unit_of_time():
    assert solved(UNIT, "mean(up)", "count(fail)", "final(down)", "first(down)", "ever(down)") == close(
        [10 / 11, 0.1 / 11, 1 / 11, 100, 1]
    )


@pytest.mark.parametrize("horizon", [1e-6, 3, 500, 1e5, 1e13])
def test_values_at_and_up_to_a_time(horizon):
    a, s = 0.01, 0.11
    down = -a / s * math.expm1(-s * horizon)
    time_down = a * horizon**2 / 2 * (1 - s * horizon / 3) if horizon < 1 else (a * horizon - down) / s
    assert solved(
        UNIT, "final(down)", "integral(down)", "mean(down)", "count(fail)", "ever(down)", horizon=horizon
    ) == close([down, time_down, time_down / horizon, a * (horizon - time_down), -math.expm1(-a * horizon)])


def test_the_warm_up_is_left_out():
    def time_down(time):
        return (0.01 * time + 0.01 / 0.11 * math.expm1(-0.11 * time)) / 0.11

    up_at_five = 1 + math.expm1(-0.55) / 11
    warming = UNIT + "    warmup 5"
    assert solved(warming, "mean(down)", "ever(down)", horizon=20) == close(
        [(time_down(20) - time_down(5)) / 15, 1 - up_at_five * math.exp(-0.15)]
    )
    assert solved(warming, "first(down)") == close(5 + 100 * up_at_five)


@pytest.mark.parametrize("a", [1e-3, 1e-6, 1e-9])
def test_a_stiff_pair_keeps_its_digits(a):
    out = 2 * a * a / (1 + 2 * a + 2 * a * a)
    assert solved(PAIR, "mean(up == 0)", "1 - mean(up > 0)", "first(up == 0)", params={"a": a}) == close(
        [out, out, (3 * a + 1) / (2 * a * a)], 1e-13
    )


@pytest.mark.parametrize("horizon", [10, 8760, 1e9, 1e18, 2e19])
def test_a_stiff_pair_at_any_horizon(horizon):
    total, product = 1 + 3e-9, 2e-18
    fast = (total + math.sqrt(total**2 - 4 * product)) / 2
    slow = product / fast
    lost = (slow * math.expm1(-fast * horizon) - fast * math.expm1(-slow * horizon)) / (fast - slow)
    survives = (fast * math.exp(-slow * horizon) - slow * math.exp(-fast * horizon)) / (fast - slow)
    assert solved(PAIR, "ever(up == 0)", "1 - ever(up == 0)", horizon=horizon) == close([lost, survives])


def test_a_large_stiff_net_of_independent_parts():
    parts = """
        colour Part = 1..14
        table a[p: Part] = 10 ** -(1 + p % 9)
        table b[p: Part] = 10 ** -(3 * (p % 4))
        place down[p: Part] capacity 1
        transition fail[p: Part]: -> down[p]
            delay exponential(rate=a[p])
        transition repair[p: Part]: down[p] ->
            delay exponential(rate=b[p])
    """
    rates = [(10.0 ** -(1 + p % 9), 10.0 ** -(3 * (p % 4))) for p in range(1, 15)]
    everything = "all(down[p] for p in Part)"
    assert solved(parts, f"mean({everything})") == close(math.prod(a / (a + b) for a, b in rates), 1e-9)
    assert solved(parts, f"final({everything})", horizon=50) == close(
        math.prod(-a / (a + b) * math.expm1(-50 * (a + b)) for a, b in rates), 1e-9
    )


def test_a_cycle_of_vanishing_markings_is_summed_and_its_firings_counted():
    retries = """
        place idle = 1
        place trying
        place waiting
        place good
        place bad
        transition call: idle -> trying
            delay exponential(mean=4)
        transition succeed: trying -> good
            chance 3
        transition give_up: trying -> bad
        transition miss: trying -> waiting
            chance 6
        transition retry: waiting -> trying
        transition spin: trying -> trying
            chance 2
    """
    assert solved(retries, "final(good)", "first(good + bad)", "ever(trying)") == close([0.75, 4, 0])
    assert solved(retries, "count(retry)", "count(spin)", horizon=1000) == close([1.5, 0.5])
    solution = ps.solve(net(retries))
    assert (solution.states, solution.vanishing_states) == (3, 2)


def test_several_recurrent_classes_are_weighted_by_their_chances():
    either = UNIT.replace("rate=a", "rate=a * kind") + "    place kind = integers(1, 2)"
    assert solved(either, "mean(down)", "mean(up) / count(fail)", "mean(down) ** 2") == close(
        [(1 / 11 + 1 / 6) / 2, 75, (1 / 121 + 1 / 36) / 2]
    )


def test_random_starts_and_random_weights_are_finite_distributions():
    drawn = """
        table sizes = [1, 1, 4, 10]
        colour C = 1..3
        place on[c: C] = bernoulli(c / 4)
        place off[c: C] = 1 - on[c]
        place size = empirical(sizes)
        place part = integers(1, size)
        place go = 1
        place got
        transition take: go -> got(integers(0, part) + bernoulli(1e-12) * 1000)
    """
    assert solved(
        drawn,
        "final(on[1] * off[3])",
        "final(part)",
        "final(got >= 1000)",
        "final(got % 1000)",
        "count(take)",
        horizon=1,
    ) == close([1 / 16, 2.5, 1e-12, 1.25, 1])


def test_with_a_stop_it_answers_what_run_does():
    assert solved(UNIT + "    stop down", "count(fail)", "integral(up)", "final(time)", "mean(up)") == close(
        [1, 100, 100, 1]
    )
    assert solved(UNIT + "    stop down", "final(time)", horizon=50) == close(-100 * math.expm1(-0.5))


def test_a_mean_up_to_a_stop_is_the_mean_of_a_ratio():
    stages = """
        place a = 1
        place b
        place c
        transition one: a -> b
            delay exponential(rate=1)
        transition two: b -> c
            delay exponential(rate=5)
        stop c
    """
    # E[X / (X + Y)] for exponential X and Y. The ratio of their means would be 5/6.
    assert solved(stages, "mean(a)") == close(5 / 4 - 5 * math.log(5) / 16, 1e-9)
    both = {"measures": "m = mean(a - 2 * b)", "horizon": 0.7}
    assert_agrees(
        ps.simulate(net(stages), 50_000, seed=1, **both)["m"], ps.solve(net(stages), **both)["m"].mean
    )


def test_peaks_and_joint_histories():
    ruin = """
        place x = 1 capacity 10
        transition win: x -> x(2)
            delay exponential(rate=1)
        transition lose: x ->
            delay exponential(rate=1)
            guard x < 10
    """
    assert solved(
        ruin, "peak(x)", "ever(x == 4) and final(x) == 0", "peak(x) == 3", "ever(x == 5) * ever(x == 0)"
    ) == close([sum(1 / k for k in range(1, 11)), 1 / 4 - 1 / 10, 1 / 3 - 1 / 4, 1 / 5 - 1 / 10])


def test_formulas_over_measures_and_over_what_is_certain():
    values = solved(
        UNIT, "integral(up)", "count(fail)", "m0 / m1", "count(fail) / integral(1) * final(time)", horizon=40
    )
    assert values[2:] == close([100, values[1]])


def test_a_mean_that_does_not_exist_is_undefined_and_says_why():
    solution = ps.solve(net(UNIT), measures=["t = first(down)", "u = 2 * t"], horizon=100)
    assert solution.to_dict()["measures"]["t"]["mean"] is None
    assert_mentions(repr(solution), r"t is undefined: .* 0\.63212056", "--horizon infinite", "u is undefined")
    endless = ps.solve(
        net(UNIT), measures=["t = first(up == 2)", "i = integral(up)", "r = final(1) / final(up)"]
    )
    assert list(endless.undefined) == ["t", "i", "r"]
    assert solved(UNIT, "first(down)", horizon=1e5) == close(100)


def test_every_reason_is_listed_with_its_line():
    message = refusal(
        """
        horizon 10
        fluid tank
        place p = floor(normal(mean=5, sd=1))
        place q
        table luck = [uniform(0, 1)]
        transition wear: p -> q
            delay weibull(shape=2, mean=3)
        transition tick: -> p
            every 1
        transition late: p ->
            guard time > 3
        transition frail: p ->
            delay exponential(rate=uniform(luck[1], 2))
        flow leak: tank ->
            rate 1
        measure ratio = count(wear) / count(tick)
        measure after = mean(time > 2)
        stop time > 8
        """
    )
    assert_mentions(
        message,
        "10 reasons",
        "2: 'tank' is a fluid",
        "3: the start of place 'p' draws from a continuous",
        "5: table 'luck'",
        "6: transition 'wear' has the delay weibull",
        "10: transition 'late' depends on 'time'",
        "12: transition 'frail' .* random",
        "14: 'leak' is a continuous flow",
        "16: measure 'ratio' is not linear",
        "17: measure 'after' depends on 'time'",
        "18: 'stop' depends on 'time'",
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("place a = 1\nplace b\ntransition t: a -> b\ntransition u: b -> a", "for ever.*'t' .line 3.*'u'"),
        ("place a = 1\ntransition t: a -> a", "for ever.*'t'"),
        ("place a = 1\ntransition t: a ->\n  delay exponential(mean=0)", r"'t'.*\(a=1\).*infinite"),
        ("place a = 3\ntransition t: a ->\n  delay exponential(rate=2 * a - 3)", r"'t'.*\(a=1\).*is -1"),
        ("place a = 3\nplace b\ntransition t: a -> b(a / 3)", r"'t'.*\(a=2, b=1\).*fraction"),
        ("colour C = 1..2\nplace a = 1\nplace b[c: C]\ntransition t: a -> b[3]", "'t'.*index 3"),
        ("place a = integers(1, 3) capacity 2", "place 'a' at the start.*above its capacity"),
        ("place a = 1\nplace b\ntransition t: a -> b(bernoulli(2 * a))", "'t'.*from 0 to 1"),
        ("place a = integers(1, 1e12)", "too many outcomes"),
    ],
)
def test_faults_name_the_transition_and_the_marking(text, said):
    assert_mentions(refusal(text), said)


def test_what_is_not_evaluated_does_not_fault():
    guarded = "place a = 2\ntransition t: a ->\n  delay exponential(mean=1 / a)"
    assert solved(guarded, "first(a == 0)") == close(1.5)


def test_an_address_beyond_a_table_is_warned_of():
    beyond = "table t = [1]\nplace i = 2\nplace p\ntransition read\n  database t[i] -> p"
    with pytest.warns(ps.PetrisimWarning, match="beyond table 't'.*i=2"):
        assert ps.solve(net(beyond))["mean_i"].mean == 2


def test_the_solution_gives_the_distribution_and_default_measures():
    solution = ps.solve(net(UNIT))
    assert list(solution.summary().index) == ["mean_up", "mean_down", "count_fail", "count_repair"]
    assert solution.probabilities().to_dict() == close({(1, 0): 10 / 11, (0, 1): 1 / 11})
    with pytest.raises(KeyError, match="did you mean 'mean_up'"):
        solution["mean_upp"]


def test_the_command(cli, tmp_path):
    done = cli("solve", "pump", "--horizon", "infinite", "--json", "-o", "pump.csv")
    answer = json.loads(done.out)
    assert (done.code, answer["states"], answer["horizon"]) == (0, 2, None)
    assert answer["measures"]["availability"]["mean"] == close(400 / 408)
    assert (
        (tmp_path / "pump.csv").read_text().startswith("measure,mean,unit,description\navailability,0.98039")
    )
    refused = cli("solve", "maintenance")
    assert (refused.code, refused.out, refused.err.count("must be a bare exponential")) == (2, "", 4)
