"""Three rules for every net: measures only look, a threshold has one side, and names are only names."""

import random
import re

import pytest
from random_nets import RandomNet
from support import assert_agrees, net

import petrisim as ps

pytestmark = pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning")


def samples(text, replications=1, **options):
    return ps.simulate(net(text), replications, seed=1, engine="interpreter", **options).samples


SHUT_OFFS = [
    *(
        f"  test on\ntransition off: on ->\n  {clause}"
        for clause in (
            "guard tank <= 10", "guard tank < 10", "guard tank == 10", "guard not tank > 10",
            "inhibit tank(10)", "guard 10 - tank >= 0", "guard tank / 2 < 5", "guard tank * tank < 100",
            "guard tank + tank <= 20", "guard tank <= 10\n  delay 0", "guard ceil(tank) <= 10",
        )
    ),
    "  test tank(10)", "  guard tank > 10", "  guard tank * tank >= 100", "  guard 2 * tank >= 20",
]  # fmt: skip


@pytest.mark.parametrize("rate", ["2", "0.2 * 0.6931471805599453 * tank"])
@pytest.mark.parametrize("shut_off", SHUT_OFFS)
def test_a_level_that_stops_on_a_threshold_has_not_crossed_it(rate, shut_off):
    found = samples(f"""horizon 10
fluid tank = 20
fluid spilt
place on = 1
place watch = 1
flow draw: tank ->
  rate {rate}
{shut_off}
flow spill: -> spilt
  rate 1
  guard tank < 10
transition alarm
  guard tank < 10
  delay 1
transition held: watch ->
  guard tank >= 10
  delay 7
measure alarms = count(alarm) + final(spilt)
measure below = integral(tank < 10) + ever(tank < 10) + final(tank < 10) + ever(tank ** 3 < 1000)
measure on_it = integral(tank == 10)
measure not_below = integral(tank >= 10)
measure lowest = -peak(-tank)
measure held = first(watch == 0)
""")
    assert found.iloc[0].tolist() == pytest.approx([0, 0, 5, 10, 10, 7], rel=1e-7, abs=1e-12)


def test_a_stop_just_past_a_threshold_is_seen_by_the_measures():
    text = "fluid tank = 20\nflow draw: tank ->\n  rate 2\nstop tank < 10\n"
    found = samples(
        text + "measure a = ever(2 * tank < 20)\nmeasure b = final(tank < 10)\nmeasure t = final(time)"
    )
    assert found.iloc[0].tolist() == [1, 1, 5]


def flowing_nets(count):
    """Yield random nets with flows that run without a fault, half of them with curved levels."""
    seed = 0
    while count:
        seed += 1
        maker = RandomNet(seed)
        if maker.flowing:
            text = maker.text().replace("horizon 20", "horizon 8")
            text += "\nflow leak: level ->\n  rate level / 3\ntolerance 1e-5" if count % 2 else ""
            try:
                yield text + "\n", samples(text, 2, max_firings=200)
            except ps.PetrisimError:
                continue
            count -= 1


def test_measures_only_look_and_a_comparison_excludes_its_negation():
    opposites = [("<", ">="), ("<=", ">"), ("==", "!=")]
    for number, (text, before) in enumerate(flowing_nets(4)):
        choose = random.Random(number).choice
        sign, opposite = choose(opposites)
        value = choose(["2", "1 + a", "0.7", "4"])
        more = f"""
measure yes = integral(level {sign} {value})
measure no = integral({value} * 2 - 2 * level + 0 * a {_mirrored(opposite)} 0)
measure both = ever(level {sign} {value} and level {opposite} {value})
measure whole = integral(1)
measure late = first(time * 3 > 7.1 and level * spare > 0.3)
""".replace(f"({value} * 2", f"(({value}) * 2")
        after = samples(text + more, 2, max_firings=200, at=[4.4, 7])
        fired = [name for name in before if name.startswith(("fired", "end_"))]
        assert after[fired].equals(before[fired])
        assert (after.yes + after.no).tolist() == pytest.approx(after.whole.tolist(), abs=1e-6)
        assert not after.both.any()


def _mirrored(sign):
    return sign.translate(str.maketrans("<>", "><"))


def test_a_plot_shows_the_run_that_the_measures_saw():
    model = net("""
        horizon 10
        fluid x
        flow f: -> x
            rate 0.3
        transition tip: x(0.9) ->
        transition look
            every 1
            guard x >= 0.9
        measure looks = count(look)
        plot p = timeline(x, every=0.7)
    """)
    line = ps.simulate(model, 1, engine="interpreter").plot("p").axes[0].lines[0]
    assert line.get_ydata() == pytest.approx([0.3 * (time % 3) for time in line.get_xdata()], abs=1e-9)


@pytest.mark.long
def test_naming_a_guard_a_rate_or_a_fixed_delay_changes_no_sample():
    for text, before in flowing_nets(3):
        named = []

        def name(match, named=named):
            clause, expression = match.groups()
            if re.search(r"\b(c|slot)\b|(uniform|integers|empirical)\(|\w=\w", expression):
                return match[0]
            named.append(f"define named{len(named)} = {expression}\n")
            local = f"let local{len(named)} = named{len(named) - 1}"
            return f"    {local}\n    {clause} local{len(named)}"

        renamed = re.sub(r"(?m)^    (guard|rate|delay|chance) (.*)$", name, text)
        assert samples(renamed + "".join(named), 2, max_firings=200).equals(before)


def test_a_named_exponential_follows_its_rate_and_can_be_solved():
    model = net("""
        horizon 3
        colour Way = 1..3
        place partner = 1
        place up[w: Way] = 1
        define life = exponential(mean=100 if partner else 1)
        define again[w: Way] = life
        transition lose: partner ->
            delay exponential(rate=1000)
        transition inline: up[1] ->
            delay exponential(mean=100 if partner else 1)
        transition defined: up[2] ->
            delay again[2]
        transition local: up[3] ->
            let own = exponential(mean=100 if partner else 1)
            delay own
        measure failed[w: Way] = final(up[w] == 0)
    """)
    solved = ps.solve(model)
    for name, estimate in ps.simulate(model, 4000, seed=1).items():
        assert solved[name].mean == pytest.approx(0.95016, abs=1e-5)
        assert_agrees(estimate, 0.95016)
