"""`importance` against a worked example, enumeration, closed forms and paired runs."""

import itertools
import json
import math
import random
from pathlib import Path

import pytest
from support import PUBLIC, assert_agrees, net

import petrisim as ps

SAMPLES = Path(__file__).parent.parent / "formats" / "samples" / "trees"
CLASSICAL = ("birnbaum", "criticality", "risk_achievement_worth", "risk_reduction_worth", "fussell_vesely")
WORKED = {
    "A": (0.98, 0.328859, 33.557047, 1.49, 0.335570),
    "B": (0.198, 0.664430, 6.979866, 2.98, 0.671141),
    "C": (0.099, 0.664430, 3.657718, 2.98, 0.671141),
}
PUMPS = """
    horizon 200
    param mttf = 100
    param mttr = 10
    param needed = 2
    colour Pump = 1..3
    place up[p: Pump] = 1
    place down[p: Pump]
    transition wear[p: Pump]: up[p] -> down[p]
        delay exponential(mean=mttf * p)
    transition mend[p: Pump]: down[p] -> up[p]
        delay exponential(mean=mttr)
    measure unavailability = mean(sum(up[p] for p in Pump) < needed)
"""


def classical(component):
    return [getattr(component, key) for key in CLASSICAL]


@pytest.mark.parametrize(
    "text",
    [
        "toplevel T; T or A G; G and B C; A prob=0.01; B prob=0.1; C prob=0.2;",
        """
        horizon 1
        place A = bernoulli(0.99)
        place B = bernoulli(0.9)
        place C = bernoulli(0.8)
        measure reliability = final(A * max(B, C))
        """,
    ],
)
def test_the_worked_check(tmp_path, text):
    (tmp_path / "check.dft").write_text(text)
    found = ps.importance(tmp_path / "check.dft" if "toplevel" in text else net(text))
    for name, values in WORKED.items():
        assert classical(found[name]) == pytest.approx(values, abs=5e-7)
    assert abs(found["A"].fall.mean) == pytest.approx(0.0298 - 0.02)
    assert [each.components for each in found.cut_sets] == [("B", "C"), ("A",)]
    assert [each.probability for each in found.cut_sets] == pytest.approx([0.02, 0.01])
    assert json.loads(found.to_json())["cut_set_count"] == 2


GATES = {
    "and": all,
    "or": any,
    'atleast min="2"': lambda inputs: sum(inputs) >= 2,
    "xor": lambda inputs: sum(inputs) % 2 == 1,
    "nand": lambda inputs: not all(inputs),
}


def check_against_enumeration(folder, seed):
    rng = random.Random(seed)
    chances = {f"e{at}": rng.choice([1e-4, 0.03, 0.4, 0.9]) * rng.random() for at in range(7)}
    gates = {}
    for at in range(6):
        inputs = rng.sample([*chances, *gates], rng.choice([2, 3]))
        gates[f"g{at}"] = (rng.choice(list(GATES)[: 5 if seed % 3 == 0 else 3]), inputs)
    gates["top"] = ("or", [name for name in gates if not any(name in each for _, each in gates.values())])
    parts = [
        f'<define-basic-event name="{name}"><float value="{q}"/></define-basic-event>'
        for name, q in chances.items()
    ]
    for name, (kind, inputs) in gates.items():
        events = "".join(f'<event name="{each}"/>' for each in inputs)
        parts.append(f'<define-gate name="{name}"><{kind}>{events}</{kind.split()[0]}></define-gate>')
    path = folder / "tree.xml"
    path.write_text(f'<opsa-mef><define-fault-tree name="t">{"".join(parts)}</define-fault-tree></opsa-mef>')

    def fails(failed):
        state = {name: name in failed for name in chances}
        for name, (kind, inputs) in gates.items():
            state[name] = GATES[kind]([state[each] for each in inputs])
        return state["top"]

    def chance(holds):
        return sum(
            math.prod(q if name in each else 1 - q for name, q in chances.items())
            for each in states
            if holds(each)
        )

    states = [frozenset(each) for size in range(8) for each in itertools.combinations(chances, size)]
    failing = set(filter(fails, states))
    total = chance(failing.__contains__)
    found = ps.importance(path, cut_sets=100, elasticities=False)
    assert found.value.mean == pytest.approx(total, rel=1e-12, abs=0)
    if frozenset() in failing or not failing:
        return
    minimal = {each for each in failing if not any(other < each for other in failing)}
    assert {frozenset(each.components) for each in found.cut_sets} == minimal
    assert found.cut_set_count == len(minimal)
    listed = [each.probability for each in found.cut_sets]
    assert listed == pytest.approx(
        sorted((math.prod(map(chances.get, each)) for each in minimal), reverse=True)
    )
    for name, own in found.items():
        failed = chance(lambda each, name=name: each | {name} in failing)
        working = chance(lambda each, name=name: each - {name} in failing)
        in_one = chance(lambda each, name=name: any(name in one and one <= each for one in minimal))
        exact = [
            failed - working,
            1 - working / total,
            failed / total,
            total / working if working else math.inf,
        ]
        assert classical(own) == pytest.approx([*exact, in_one / total], rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("seed", range(9))
def test_generated_trees(tmp_path, seed):
    check_against_enumeration(tmp_path, seed)


def test_the_long_run_of_repairable_components():
    found = ps.importance(net(PUMPS), horizon=math.inf)
    a, b, c = (10 / (10 + 100 * p) for p in (1, 2, 3))
    total = a * b + a * c + b * c - 2 * a * b * c
    assert list(found) == ["wear[1]", "wear[2]", "wear[3]"]
    assert found["wear[1]"].fall.mean == pytest.approx(total - b * c)
    assert found["wear[1]"].birnbaum == pytest.approx(b + c - 2 * b * c)
    slope = sum(found[f"wear[{p}]"].birnbaum * q * (1 - q) for p, q in ((1, a), (2, b), (3, c))) / total
    elasticities = {name: each.mean for name, each in found.elasticities.items()}
    assert elasticities == pytest.approx({"mttf": -slope, "mttr": slope}, rel=1e-5)


@pytest.mark.parametrize("model", [PUMPS, SAMPLES / "repaired.dft"], ids=["pumps", "tree"])
def test_paired_runs_agree_with_the_exact_ranking(model):
    model = net(model) if isinstance(model, str) else model
    elasticities = not isinstance(model, Path)
    exact = ps.importance(model, elasticities=elasticities)
    runs = ps.importance(model, 20_000, exact=False, seed=1, elasticities=elasticities)
    assert (exact.exact, runs.exact) == (True, False)
    for name, each in exact.items():
        assert_agrees(runs[name].fall, each.fall.mean)
        assert_agrees(runs[name].relative_fall, each.relative_fall.mean)
    for name, each in exact.elasticities.items():
        assert_agrees(runs.elasticities[name], each.mean)


def test_components_that_share_a_crew():
    text = PUMPS.replace("mean=mttr)", "mean=mttr)\n        guard not any(down[q] for q in Pump if q < p)")
    found = ps.importance(net(text), horizon=math.inf, elasticities=False)
    measures = ["both = mean(down[1] * down[2])", "critical = mean(down[1] + down[2] == 1)"]
    exact = ps.solve(net(text), horizon=math.inf, measures=measures)
    assert found.value.mean == pytest.approx(exact["unavailability"].mean)
    assert dict(found.cut_sets)["wear[1]", "wear[2]"] == pytest.approx(exact["both"].mean)
    assert found["wear[3]"].birnbaum == pytest.approx(exact["critical"].mean)
    two = ps.solve(net(text.replace("1..3", "1..2")), horizon=math.inf, params={"needed": 1})
    assert found["wear[3]"].fall.mean == pytest.approx(found.value.mean - two["unavailability"].mean)
    assert "not independent" in found.notes[0]


def test_failures_are_found_or_can_be_named():
    text = """
        horizon 10
        place ok = 1
        place idle = 1
        place running
        place broken
        place gone
        transition t1: ok -> broken
            delay exponential(rate=0.1)
        transition t2: ok -> broken
            delay exponential(rate=0.3)
        transition t3: broken, idle -> running
            chance 9
        transition t4: broken, idle -> gone
        transition t5: gone -> running
            delay exponential(rate=1)
        measure lost = ever(gone)
    """
    found = ps.importance(net(text))
    assert {each.name: each.failures for each in found.components} == {"ok": ["t1", "t2"], "t4": ["t4"]}
    assert [each.name for each in found.causes] == ["t2", "t1"]
    named = ps.importance(net(text), components={"seal": "t1"})
    assert named["seal"].fall.mean == pytest.approx(0.1 * (math.exp(-3) - math.exp(-4)))
    with pytest.raises(ps.PetrisimError, match=r"'t11', of the component 'seal'.*did you mean 't1'"):
        ps.importance(net(text), components={"seal": "t11"})


@pytest.mark.filterwarnings("ignore:no cost is given")
def test_a_plants_shares_and_their_worth(tmp_path):
    plant = ps.Plant(
        {
            "project": {"unserved_price": 2},
            "load": {"values": [110]},
            "generator": {
                "set": {"rated_kw": 100, "fuel_price": 0, "failure": {"mttf_h": 900, "mttr_h": 100}}
            },
        }
    )
    found = ps.importance(plant, 200, seed=1, elasticities=False)
    assert found.remainder.name == "lack of capacity"
    assert found.remainder.fall.mean == pytest.approx(10 * 8760)
    assert_agrees(found["generator.set"].fall, 0.1 * 100 * 8760)
    assert_agrees(found["generator.set"].share, 0.5)
    assert found["generator.set"].share.mean + found.remainder.share.mean == pytest.approx(1)
    assert found["generator.set"].worth.mean == pytest.approx(2 * found["generator.set"].fall.mean)
    found.report(tmp_path / "plant.html")
    assert "lack of capacity" in (tmp_path / "plant.html").read_text(encoding="utf-8")


def test_a_tree_is_drawn_as_a_tree_or_as_its_net():
    tree = ps.draw(SAMPLES / "cooling.dft").to_dot()
    assert '"n Left" -> "n Spare"' in tree
    assert "2 of 3" in tree
    assert "P1_fails" not in tree
    assert "P1_fails" in ps.draw(SAMPLES / "cooling.dft", tree=False).to_dot()


@pytest.mark.skipif(not (PUBLIC / "trees").is_dir(), reason="the public files are absent")
@pytest.mark.parametrize(
    ("name", "chance", "count"),
    [
        ("chinese", 1.17058e-3, 392),
        ("das9209", 1.05800e-13, 8.2e10),
        ("HIPPS", 0.0016209, 9),
        ("three_motor", 0.0211538, 12),
    ],
)
def test_published_cut_sets(name, chance, count):
    found = ps.importance(PUBLIC / "trees" / f"{name}.xml", elasticities=False)
    assert found.value.mean == pytest.approx(chance, rel=1e-5, abs=0)
    assert found.cut_set_count == count


def test_a_switch_that_works_is_no_failure_and_a_pool_has_no_cut_sets():
    found = ps.importance("cold-standby", elasticities=False)
    assert list(found) == ["fail", "switch_fails"]
    assert found["switch_fails"].fall.mean == pytest.approx(15_700 - 22_000)
    assert found.cut_set_count is None
