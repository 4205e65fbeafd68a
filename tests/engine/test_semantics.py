"""Each rule of enabling, firing and timing, on a net small enough to work by hand. Both engines run each."""

import math

import pytest
from support import assert_agrees, assert_mentions, means, net

import petrisim as ps


def finals(text, *places, horizon=10, **options):
    measures = [f"m{number} = final({place})" for number, place in enumerate(places)]
    return list(means(text, horizon=horizon, measures=measures, **options).values())


def test_weights_on_one_place_add_up():
    assert finals("place a = 7\nplace b\ntransition t: a, a(2) -> b, b", "a", "b") == [1, 4]


def test_a_test_arc_moves_nothing_and_an_inhibitor_arc_is_its_negation():
    text = """
        place a = 3
        place n
        place yes
        place no
        transition tick: -> n
            every 1
        transition with_test: -> yes
            every 1
            test a(n)
        transition with_inhibitor: -> no
            every 1
            inhibit a(n)
    """
    assert finals(text, "a", "yes", "no") == [3, 3, 7]


def test_no_place_ends_above_its_capacity_but_a_full_one_can_be_taken_from_and_refilled():
    text = """
        place a = 10
        place b capacity 5
        place turns = 3
        transition fill: a -> b(2)
            priority 2
        transition swap: turns, b(4) -> b(4)
    """
    assert finals(text, "a", "b", "turns") == [8, 4, 0]


@pytest.mark.parametrize(("stock", "fired"), [("0.3", 1), ("0.3 - 9e-10", 1), ("0.3 - 2e-9", 0)])
def test_a_fluid_place_holds_a_weight_within_the_margin_and_is_clamped(stock, fired):
    text = f"fluid a = {stock}\nplace n\ntransition t: a(0.1 + 0.2) -> n"
    assert finals(text, "n", "a == 0") == [fired, fired]


def test_a_capacity_is_met_and_clamped_within_the_margin():
    text = "fluid a capacity 0.3\nplace go = 4\ntransition t: go -> a(0.1)"
    assert finals(text, "a", "go") == [0.3, 1]


def test_every_expression_reads_the_marking_before_the_firing():
    text = "place go = 1\nplace a = 2\nplace b = 5\ntransition t: go ->\n  set a = b\n  set b = a"
    assert finals(text, "a", "b") == [5, 2]


def test_inputs_flushes_sets_and_outputs_apply_in_that_order():
    text = """
        place go = 1
        place a = 9
        place b = 9
        transition t: go, a, b -> a(2), b(2)
            set b = 4
            flush a, b
    """
    assert finals(text, "a", "b") == [2, 6]


def test_a_signed_place_takes_negative_weights_and_thresholds():
    text = "signed fluid s = 1\nplace go = 9\ntransition t: go -> s(-1.5)\n  test s(-2)"
    assert finals(text, "s") == [-3.5]


def test_colours_by_star_binder_product_name_and_marking():
    text = """
        colour Row = 1..2
        colour Season = (winter, summer)
        place cell[r: Row, s: Season] = 10 * r + s
        place go = 1
        place queue[r: Row] = 2 * (r == 1)
        place jobs = 4
        transition spread: go -> cell[*, summer](100), cell[r: Row, winter](1000 * r)
        transition join: jobs -> queue[argmin(queue[r] for r in Row)]
    """
    places = ["cell[1, winter]", "cell[1, summer]", "cell[2, 1]", "cell[2, 2]", "queue[1]", "queue[2]"]
    assert finals(text, *places) == [1011, 112, 2021, 122, 3, 3]


def test_an_empty_colour_set_leaves_nothing():
    text = "colour C = 1..0\nplace p[c: C] = 1\nplace n\ntransition t[c: C]: p[c] -> n"
    assert finals(text, "n", "sum(p[c] for c in C)", "all(p[c] for c in C)") == [0, 0, 1]


@pytest.mark.parametrize("addresses", ["at", "at[*]", "at[1], at[2], at[3]"])
def test_a_database_arc_reads_any_dimension_and_empties_its_addresses(addresses):
    text = f"""
        colour Axis = 1..3
        table cube = [[[1, 2, 3], [4, 5, 6]], [[7, 8, 9], [10, 11, 12]]]
        table start = [2, 1, 3]
        place at[d: Axis] = start[d]
        fluid out = 0.5
        transition read
            database cube[{addresses}] -> out
    """
    assert finals(text, "out", "sum(at[d] for d in Axis)") == [9.5, 0]


@pytest.mark.parametrize("cleared", ["", "transition clear: at(4) ->\n  priority 0"])
def test_an_address_beyond_the_table_disables_the_arc_and_warns(cleared):
    text = "table t = [5, 6, 7]\nplace at\nplace out\ntransition tick: -> at(slot)\n  every 1\n"
    text += f"transition read\n  database t[at] -> out\n{cleared}"
    with pytest.warns(ps.PetrisimWarning) as caught:
        assert finals(text, "out", horizon=4) == [18]
    assert_mentions(str(caught[0].message), "<text>:7", "table 't'", "time 4 ", "replication 1")


def test_priority_then_declaration_then_colour_decide_the_order():
    text = """
        colour C = 1..2
        place one[c: C] = 1
        place two = 1
        place three = 1
        place log
        transition late: three ->
            delay 1
            set log = 10 * log + 4
        transition coloured[c: C]: one[c] ->
            delay 1
            priority 2
            set log = 10 * log + c
        transition plain: two ->
            delay 1
            priority 2
            set log = 10 * log + 3
    """
    assert finals(text, "log") == [1234]


def test_the_marking_settles_after_each_of_two_tied_transitions():
    text = """
        place a
        place seen
        transition one: -> a
            every 1
        transition two: -> seen(a)
            every 1
        transition clear: a ->
    """
    assert finals(text, "seen") == [0]


def test_a_later_immediate_can_enable_an_earlier_one():
    text = "place a = 3\nplace b\nplace c\ntransition up: b -> c(a)\n  priority 2\ntransition down: a -> b"
    assert finals(text, "c") == [2 + 1 + 0]


def test_chances_are_relative_odds_and_zero_never_fires():
    text = "horizon 100\nplace go\ntransition tick: -> go\n  every 1\n" + "".join(
        f"transition t{odds}: go ->\n  chance {odds}\nmeasure m{odds} = count(t{odds})\n"
        for odds in (0, 1, 3, 6)
    )
    results = ps.simulate(net(text), 2000, seed=1)
    assert results["m0"].mean == 0
    for odds in (1, 3, 6):
        assert_agrees(results[f"m{odds}"], 10 * odds)


@pytest.mark.parametrize(
    ("first", "second", "conflict"),
    [
        ("a, p ->", "b -> out\n  test p", True),
        ("a ->\n  flush p", "b -> out(p)", True),
        ("a -> p", "b -> out\n  inhibit p(2)", True),
        ("a -> p", "b -> out(2 - p)", True),
        ("a -> p(2)", "b -> p, out", True),
        ("a -> out(0), p", "b -> out\n  test a(0)\n  guard a == 0", False),
        ("a ->\n  test p", "b -> out\n  test p", False),
    ],
)
def test_what_makes_a_conflict_set(first, second, conflict):
    text = "horizon 1\nplace a = 1\nplace b = 1\nplace p = 1 capacity 3\nplace out\n"
    text += f"transition one: {first}\ntransition two: {second}\nmeasure out = final(out)"
    estimate = ps.simulate(net(text), 400, seed=1)["out"]
    if conflict:
        assert_agrees(estimate, 0.5)
    else:
        assert estimate.mean == 1


@pytest.mark.parametrize(("period", "slots"), [("1", 8760), ("1 / 6", 52560), ("0.1", 87600), ("24 * 7", 52)])
def test_periods_are_exact_and_the_event_at_the_horizon_fires(period, slots):
    text = f"horizon 8760\nplace n\ntransition t\n  every {period}\n  set n = slot\n"
    text += "measure c = count(t)\nmeasure n = final(n)"
    results = ps.simulate(net(text))
    assert (results["c"].mean, results["n"].mean) == (slots, slots)


def test_ticks_that_are_equal_as_fractions_coincide():
    text = """
        place fine
        place seen
        transition a: -> fine
            every 0.1
        transition b: -> seen(fine == 3 * slot)
            every 0.3
    """
    assert finals(text, "seen", horizon=30) == [100]


def test_slot_counts_ticks_even_when_the_transition_is_disabled():
    assert finals("place n\ntransition t: -> n(slot)\n  every 2\n  guard slot % 2", "n") == [1 + 3 + 5]


def test_a_delay_is_forgotten_only_if_a_settled_marking_disables_it():
    text = """
        place key = 1
        place away
        place done
        transition wait: -> done
            test key
            delay 3
        transition borrow: key -> away
            every 2
        transition return: away -> key
    """
    assert finals(text, "done") == [3]
    assert finals(text + "        delay 0.5", "done") == [0]


def test_a_delay_is_drawn_on_enabling_and_does_not_follow_the_marking():
    text = "place n = 4\nplace go = 1\ntransition t: go ->\n  delay n\ntransition grow: -> n\n  every 1"
    assert means(text, horizon=10, measures="when = first(go == 0)") == {"when": 4}


def test_a_bare_exponential_follows_its_rate():
    model = net("""
        horizon 3
        place load
        place up = 1
        transition grow: -> load
            every 1
        transition fail: up ->
            delay exponential(rate=0.2 * load)
        measure survives = final(up)
    """)
    assert_agrees(ps.simulate(model, 20_000, seed=1)["survives"], math.exp(-(0 + 0.2 + 0.4)))


def test_a_let_is_drawn_once_a_firing_and_a_define_wherever_it_is_used():
    text = """
        define roll = uniform(0, 1)
        place go = 5
        signed fluid same
        signed fluid apart
        transition t: go -> same(u - u), apart(abs(roll - roll))
            let u = uniform(0, 1)
    """
    assert finals(text, "same", "apart > 0") == [0, 1]


def test_only_what_is_evaluated_can_fault():
    text = """
        table t = [1]
        place zero
        place go = 1
        place out
        transition fine: go -> out(1 / zero if zero else 7)
            let unused = t[zero]
            guard (zero and t[zero]) or not zero or t[zero]
        transition inhibited: zero(t[zero]) ->
            inhibit zero(0)
    """
    assert finals(text, "out") == [7]


def test_each_kind_of_observation():
    found = means("""
        horizon 10
        place n = 1
        transition up: -> n(2)
            every 3
        transition spike: n(7) -> n(4)
        measure last = final(n)
        measure area = integral(n)
        measure average = mean(n)
        measure top = peak(n)
        measure ups = count(up)
        measure saw_five = ever(n == 5)
        measure saw_seven = ever(n == 7)
        measure when = first(n == 5)
        measure capped = min(first(n == 7), horizon)
        measure clock = mean(time)
    """)
    assert list(found.values()) == [4, 3 + 9 + 15 + 4, 3.1, 5, 3, 1, 0, 6, 10, 5]


def test_the_warm_up_is_left_out_of_all_but_final():
    found = means("""
        horizon 10
        warmup 4
        place n = 20
        transition down: n ->
            every 2
        measure last = final(n)
        measure average = mean(n)
        measure top = peak(n)
        measure downs = count(down)
        measure early = ever(n == 19)
        measure when = first(n <= 19)
    """)
    assert list(found.values()) == [15, 17, 18, 3, 0, 4]


def test_stop_ends_the_run_and_its_means():
    text = (
        "place n\ntransition t: -> n\n  delay 2\nstop n == 3\nmeasure end = final(time)\nmeasure m = mean(n)"
    )
    assert means(text) == {"end": 6, "m": 1}


@pytest.mark.parametrize("condition", ["time >= 2.5", "time > 2.5", "2.5 == time", "not time <= a + 1.5"])
def test_a_comparison_with_time_is_an_event_at_that_time(condition):
    text = f"horizon 9\nplace a = 1\ntransition t: a ->\n  guard {condition}\nmeasure when = first(a == 0)"
    assert means(text + "\nmeasure share = mean(time < 3)") == {"when": 2.5, "share": 1 / 3}


@pytest.mark.parametrize(
    "expression",
    [
        "-2 ** 2 + 2 ** -1 + 2 ** 3 ** 2", "7 // -2 + 7 % -2 - -7 % 3", "1 < two < 3 != 4", "0 or two and 5",
        "not two == 2", "round(2.5) + round(3.5) + round(1.256, two)", "3 if two > 2 else 4 if two else 5",
        "max(1, two, -3) - min(two, 8) * abs(-two) / 8", "10 - two - 3 - 1",
        "(-two) ** 3 + two ** 0.5 + two ** 1.5",
        "floor(-two / 3) + ceil(two / 3)", "sqrt(two) + exp(two) * log(two) - sin(two) * cos(two)",
    ],
)  # fmt: skip
def test_expressions_read_as_in_python(expression):
    expected = eval(expression, {**vars(math), "two": 2})
    assert finals("place two = 2", expression) == [pytest.approx(float(expected), rel=1e-14)]


@pytest.mark.parametrize(
    ("x", "y"), [(-1, 10), (0, 10), (0.5, 15), (1, 20), (3, 10), (4, 5), (6, 7), (99, 8)]
)
def test_interp_joins_the_points_and_is_level_beyond_them(x, y):
    assert finals(f"signed fluid x = {x}", "interp(x, [0, 1, 4, 7], [10, 20, 5, 8])") == [y]


def test_a_long_sum_gives_what_its_terms_in_a_row_would():
    text = "colour N = 1..500\ntable root[n: N] = sqrt(n)\nfluid x = 0.3\n"
    text += "table partial[m: N] = sum(root[n] for n in N if n <= m)"
    expected = 0.0
    for n in range(1, 501):
        expected += math.sqrt(n) * 0.3
    found = finals(text, "sum(root[n] * x for n in N)", "max(root[n] - x * n for n in N)", "partial[2]")
    assert found == [expected, math.sqrt(3) - 0.3 * 3, 1 + math.sqrt(2)]


def test_a_random_table_is_drawn_once_for_each_replication():
    text = """
        horizon 5
        colour C = 1..3
        table t[c: C] = uniform(0, 1)
        fluid total
        transition add: -> total(t[2])
            every 1
        measure repeated = abs(final(total) - 5 * t[2]) < 1e-12
        measure product = t[1] * t[3]
    """
    assert means(text, 20)["repeated"] == 1
    assert_agrees(ps.simulate(net(text), 20_000, seed=1)["product"], 1 / 4)


def test_values_are_worked_out_in_dependency_order_after_the_settings():
    text = "place p = t[2]\ntable t[c: C] = c * b\ncolour C = 1..a\nparam b = a + 1\nparam a = 2"
    assert finals(text, "p", "size(t)", params={"a": 4}) == [10, 4]
