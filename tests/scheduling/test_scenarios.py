import json
import math

import numpy as np
import pytest

import petrisim as ps
from petrisim.power.scheduling.scenarios import drawn_day, reduced


def test_reduction_of_five_numbers():
    kept = reduced(np.array([[0], [1], [3], [7], [7.5]]), np.full(5, 0.2), 2)
    assert kept == pytest.approx({0: 0.6, 3: 0.4})


@pytest.mark.parametrize("seed", range(4))
def test_reduction_against_a_fresh_search_at_each_step(seed):
    points = np.random.default_rng(seed).integers(0, 4, (25, 3)).astype(float)  # with many ties
    left = dict.fromkeys(range(25), 1)
    while len(left) > 5:
        _, first, second = min(
            (((points[a] - points[b]) ** 2).sum(), a, b) for a in left for b in left if a < b
        )
        stays, goes = (first, second) if left[first] >= left[second] else (second, first)
        left[stays] += left.pop(goes)
    assert reduced(points, np.ones(25), 5) == left


def test_errors_are_independent_normals_cut_off_at_zero(flat):
    flat["uncertainty"] = {"load_error": 0.05, "renewable_error": 1}
    day = ps.Microgrid(flat)._day
    days = [drawn_day(day, 1, number) for number in range(1, 401)]
    load, wind = np.array([each.load for each in days]), np.array([each.renewables[0] for each in days])
    room = 4 / math.sqrt(load.size)
    assert load.mean() == pytest.approx(10, abs=0.5 * room)
    assert load.std() == pytest.approx(0.5, abs=0.5 * room / math.sqrt(2))
    assert wind.min() == 0 and (wind == 0).mean() == pytest.approx(0.158655, abs=0.3654 * room)
    for one, other in ((load, wind), (load[1:], load[:-1]), (load[:, 1:], load[:, :-1])):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 4 / math.sqrt(one.size)


def test_a_seed_repeats_and_another_unit_changes_no_draw(flat, solve):
    flat["uncertainty"] = {"load_error": 0.05, "renewable_error": 0.1, "draws": 4, "keep": 4}
    first = solve(flat)
    assert solve(flat, seed=first.seed).to_dict()["scenarios"] == first.to_dict()["scenarios"]
    assert solve(flat, seed=first.seed + 1).expected_cost != first.expected_cost
    flat["renewable"] = {"sun": {"forecast_mw": 1}} | flat["renewable"]
    same = ["load_mw", "renewable.wind.mw"]
    assert solve(flat, seed=first.seed).summary("draw 3")[same].equals(first.summary("draw 3")[same])


def test_fresh_days_against_the_mean_of_a_folded_normal(flat, solve):
    del flat["generator"]
    flat["uncertainty"] = {"load_error": 0.05, "renewable_error": 0}
    result = solve(flat, seed=1, replications=100)
    prices = sum(flat["grid"]["price_per_mwh"])
    exact = 8 * prices + 2 * prices * 0.5 * math.sqrt(2 / math.pi)
    assert result.fresh_cost.mean == pytest.approx(exact, abs=4 * result.fresh_cost.stderr)
    assert result.replications == 100 and result.fresh_saving.mean == pytest.approx(0, abs=1e-6)


def test_fresh_days_that_cannot_be_served_are_counted(flat, solve):
    flat["uncertainty"] = {"load_error": 0.05, "renewable_error": 0}
    with pytest.warns(ps.PetrisimWarning, match=r"on \d+ of 20 fresh days no adjustment keeps the limits"):
        result = solve(flat, {"grid.import_limit_mw": 5}, seed=1, replications=20, deterministic=True)
    assert result.to_dict()["fresh_cost"]["mean"] is None and result.fresh_saving is None


def test_ctrl_c_keeps_the_best_plan_so_far(cli, monkeypatch):
    def press(progress, done, total, note=""):
        if note and not pressed:
            pressed.append(True)
            raise KeyboardInterrupt

    pressed = []
    monkeypatch.setattr("petrisim.power.scheduling.study._PATIENT_SECONDS", 0)
    monkeypatch.setattr("petrisim.study.progress.Progress.update", press)
    done = cli("schedule", "microgrid-day", "--seed=1", "--set=schedule.gap=0", "--json")
    result = json.loads(done.out)
    assert (done.code, result["status"], result["interrupted"]) == (130, "interrupted", True)
    assert result["expected_cost"] > result["deterministic_cost"]
