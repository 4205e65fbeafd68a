import json
import math

import pytest
from support import assert_agrees, assert_mentions, net

import petrisim as ps
from petrisim.analysis.sequences import Follower

PARTS = """
    colour Part = 1..3
    param repairs = 0
    table rate = [1, 2, 3]
    place up[p: Part] = 1
    place down[p: Part]
    place failures
    transition fail[p: Part]: up[p] -> down[p], failures
        delay exponential(rate=rate[p])
    transition repair[p: Part]: down[p] -> up[p]
        delay exponential(rate=repairs)
"""


def test_the_order_of_failures_has_its_known_chances():
    found = ps.explain(net(PARTS), "sum(down[p] for p in Part) >= 2", 2000, seed=1, horizon=100, top=4)
    exact = {
        (f"fail[{i}]", f"fail[{j}]"): i / 6 * j / (6 - i) for i in (1, 2, 3) for j in (1, 2, 3) if i != j
    }
    assert next(iter(found.sequences)) == ("fail[3]", "fail[2]") and len(found.sequences) == 4
    for events, share in found.sequences.items():
        assert_agrees(share, exact[events])
        assert share.stderr == pytest.approx(math.sqrt(share.mean * (1 - share.mean) / 1999))
    assert_agrees(found.others, 1 - sum(exact[events] for events in found.sequences))


def test_repaired_failures_are_struck_out_even_where_they_overlap():
    found = ps.explain(
        net(PARTS), "down[1] and down[2]", 300, seed=1, params={"repairs": 4}, horizon=100, top=99
    )
    assert {tuple(sorted(events)) for events in found.sequences} == {
        ("fail[1]", "fail[2]"),
        ("fail[1]", "fail[2]", "fail[3]"),
    }


def test_what_the_condition_counts_is_not_struck_out():
    found = ps.explain(
        net(PARTS), "failures == 2", 200, seed=1, params={"repairs": 4}, horizon=100, colours=False
    )
    assert set(found.sequences) == {("fail ×2",), ("fail", "repair", "fail")}


def test_a_choice_by_chance_is_an_event():
    found = ps.explain("cold-standby", "lost", 500, seed=1, params={"mttr": 500, "switch_failure": 0.2})
    assert set(found.sequences) == {("fail", "switch_fails"), ("fail", "switch_works", "fail")}
    assert_agrees(found.sequences["fail", "switch_fails"], 0.2 / (1 - 0.8 * 2 / 3))


def test_a_shared_crew_leaves_no_stale_failure():
    crews = """
        colour Part = 1..4
        place up[p: Part] = bernoulli(0.8)
        place waiting[p: Part] = 1 - up[p]
        place mending[p: Part]
        place crew = 2
        transition fail[p: Part]: up[p] -> waiting[p]
            delay weibull(shape=2, mean=3)
        transition begin[p: Part]: waiting[p], crew -> mending[p]
        transition mend[p: Part]: mending[p] -> up[p], crew
            delay uniform(1, 2)
    """
    found = ps.explain(net(crews), "not any(up[p] for p in Part)", 150, seed=1, top=999)
    assert any(events[0].startswith("starts with more in waiting") for events in found.sequences)
    for events in found.sequences:
        assert sorted(event[-2] for event in events) == ["1", "2", "3", "4"], events


def test_a_level_that_runs_out_is_explained_by_the_failure_before_it():
    found = ps.explain("tank", "level <= 0", 50, seed=1, horizon=3000)
    assert list(found.sequences) == [("fail",)]


def test_the_probability_is_that_of_run_and_the_examples_can_be_followed():
    study = {"seed": 3, "horizon": 1200}
    found = ps.explain("tank", "level <= 0", 100, **study)
    results = ps.simulate("tank", 100, measures="m = ever(level <= 0)", **study)
    assert 0 < found.probability.mean == results["m"].mean < 1
    assert found.examples["fail",] == results.samples["m"].idxmax()


def test_a_condition_that_never_comes():
    found = ps.explain("pump", "up == 2", 100, seed=1)
    assert (found.reached, found.sequences, found.to_dict()["others"]["mean"]) == (0, {}, None)
    assert_mentions(repr(found), "in 0 of them", "chance of another value < 0.03")
    with pytest.raises(ps.PetrisimError, match="give --horizon"):
        ps.explain("pump", "up == 2", horizon=math.inf)


def test_an_interruption_keeps_what_was_followed(monkeypatch):
    follow = Follower.sequences

    def interrupted(self, seed, replications):
        yield from follow(self, seed, replications[:5])
        raise KeyboardInterrupt

    monkeypatch.setattr(Follower, "sequences", interrupted)
    with pytest.warns(ps.PetrisimWarning, match="first 5 replications"):
        found = ps.explain("pump", "down", 50, seed=1)
    assert found.interrupted and found.sequences["fail",].replications == 5


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("dwon", "did you mean 'down'"),
        ("up ==", "up =="),
        ("mean(up) < 1", "mean"),
        ("bernoulli(0.5)", "random"),
    ],
)
def test_a_bad_condition_gets_one_message(cli, condition, said):
    done = cli("explain", "pump", condition)
    assert done.code == 2 and done.err.count("error: the condition") == done.err.count("\n") == 1
    assert said in done.err


def test_the_command(cli):
    answer = json.loads(cli("explain", "k-out-of-n", "failed", "-n", 100, "--seed", 1, "--json").out)
    assert [each["events"] for each in answer["sequences"]] == [["fail ×3"]]
    assert answer["probability"]["mean"] == answer["reached"] / 100
