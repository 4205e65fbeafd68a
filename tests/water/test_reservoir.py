"""The published figures are those of a thesis on a hydropower reservoir with synthetic inflows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ENGINES, assert_agrees

import petrisim as ps
from petrisim.engine.batches import make_engine
from petrisim.engine.lowering.build import Watch, build_model
from petrisim.engine.lowering.scope import Scope
from petrisim.models.loading import prepared
from petrisim.net.expressions import ONE, Name
from petrisim.study.parallel import run_rows

PUBLISHED = pd.read_csv(Path(__file__).with_name("reservoir-published.csv"), index_col=[0, 1])
CELLS = [(200, 100), (200, 900), (800, 300), (800, 600), (2000, 500), (3000, 900)]
PERSISTENT = {"hurst": 0.7, "head_rule": "mean"}


def weights(hurst):
    return Scope(prepared("hydro-reservoir", {"hurst": hurst}), {}, {}).table("weight").values


def steps(engine="compiled", **params):
    """Return the settled marking after each step of the first replication."""
    names = ("storage", "river", "turbined", "spilled", "energy")
    model = build_model(prepared("hydro-reservoir", params), watch=Watch([Name(each) for each in names], ONE))
    records = run_rows(make_engine(model, engine), 1, np.array([1]), np.empty((1, 0))).records
    return pd.DataFrame(records[0], columns=names)


def optima(vary=None, **params):
    """Optimise each of 100 series on its own."""
    search = {"maximise": "benefit", "over": {"target": (0, 160)}, "hindsight": True, "progress": False}
    return ps.optimise("hydro-reservoir", vary=vary, params=params, replications=100, seed=1, **search)


def by_cell(cells, blocks=1, **params):
    vary = [{"capacity": k, "turbine_limit": r, "block": at + 1} for k, r in cells for at in range(blocks)]
    table = optima(vary, years=1000 // blocks, **params).summary()
    return table.groupby(["capacity", "turbine_limit"]).mean().loc[cells]


@pytest.mark.parametrize(
    ("hurst", "expected"),
    [(0.5, [1, 0, 1, 0]), (0.7, [0.9682, 0.1440, 1.0138, 0.3237]), (0.9, [0.7454, 0.2381, 0.9621, 0.7210])],
)
def test_weights(hurst, expected):
    a = weights(hurst)
    assert [a[1000], a[1001], a @ a, a[1:] @ a[:-1] / (a @ a)] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("hurst", [0.5, 0.9])
def test_the_series_has_the_moments_of_its_weights(hurst):
    a, series = weights(hurst), ps.hurst_inflows(100, hurst, season_sd=(100, 10), replications=300, seed=1)
    anomaly = (series - np.tile([1000, 100], 100)) / np.tile([100, 10], 100)
    checks = [
        (anomaly, 0),
        *((anomaly[:, lag:] * anomaly[:, : 200 - lag], a[lag:] @ a[: 2000 - lag]) for lag in (0, 1, 20)),
    ]
    for values, exact in checks:
        assert abs(values.mean() - exact) < 4 * values.mean(axis=1).std() / np.sqrt(300)


def test_hurst_inflows_are_the_nets_own_and_never_negative():
    series = ps.hurst_inflows(50, 0.7, season_sd=(900, 90), seed=1)
    assert series.tolist() == steps(series_years=50, hurst=0.7, season_sd=[900, 90])["river"].tolist()
    assert series.min() == 0


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("rule", "energy", "benefit"),
    [
        ("start", [135.839, 75, 75, 15.819], [105.419, 75, 75, -575.989]),
        ("mean", [146.669, 71.840, 65.547, 11.759], [110.835, 40.235, -28.979, -620.649]),
    ],
)
def test_four_steps(engine, rule, energy, benefit):
    params = {"inflow": [1500, 100, 0, 0], "head_rule": rule}
    found = steps(engine, **params)
    assert found["storage"].tolist() == pytest.approx([700, 466.667, 102.655, 0], abs=1e-3)
    assert found["turbined"].tolist() == pytest.approx(
        [386.488 + 313.512, 333.333, 364.012, 102.655], abs=1e-3
    )
    assert found["spilled"].tolist() == pytest.approx([450, 0, 0, 0], abs=1e-3)
    assert found["energy"].tolist() == pytest.approx(energy, abs=1e-3)
    runs = [ps.simulate("hydro-reservoir", params=params, horizon=end, engine=engine) for end in (1, 2, 3, 4)]
    totals = [0] + [end * run["benefit"].mean for end, run in enumerate(runs, 1)]
    assert np.diff(totals) == pytest.approx(benefit, abs=1e-3)
    assert runs[-1]["failure_rate"].mean == np.mean(np.array(energy) < 75)
    assert runs[-1]["exceedance[at_50]"].mean == 0.75


@pytest.mark.parametrize(("capacity", "limit", "target"), [(700, 700, 75), (200, 100, 40), (3000, 1000, 150)])
def test_water_is_conserved_and_spilled_only_past_full_turbines(capacity, limit, target):
    found = steps(capacity=capacity, turbine_limit=limit, target=target, hurst=0.9)
    change = np.diff(found["storage"], prepend=350)
    assert change == pytest.approx(
        (found["river"] - found["turbined"] - found["spilled"]).to_numpy(), abs=1e-9
    )
    assert found["storage"].between(0, capacity + 1e-9).all()
    assert (found["turbined"] <= limit + 1e-9).all()
    assert np.allclose(found["turbined"][found["spilled"] > 1e-9], limit)


@pytest.mark.parametrize("rule", ["start", "mean"])
def test_a_steady_river_through_a_full_reservoir_never_fails(rule):
    params = {"inflow": [431.7] * 2000, "target": 0.225 * 431.7, "initial_storage": 700, "head_rule": rule}
    results = ps.simulate("hydro-reservoir", params=params)
    assert results["benefit"].mean == pytest.approx(0.225 * 431.7)
    assert results["failure_rate"].mean == 0
    assert results["benefit"].exact


def test_base_case():
    found = optima()
    assert found.objective.mean == pytest.approx(83.5, abs=0.7)
    assert found.best["target"] == pytest.approx(72.6, abs=1.2)
    assert found.results["failure_rate"].mean == pytest.approx(0.0087, abs=0.002)
    each = found.samples[["benefit", "target", "failure_rate"]]
    assert (abs(each.mean() - [86.273, 74.685, 0.005]) < 2 * each.std()).all()


def test_the_search_finds_what_a_fine_scan_finds():
    record = {"inflow": ps.hurst_inflows(200, 0.7, seed=2), "head_rule": "mean", "capacity": 1600}
    search = {"maximise": "benefit", "over": {"target": (0, 160)}, "params": record}
    usual, fine = (ps.optimise("hydro-reservoir", points=points, **search) for points in (None, 16001))
    assert usual.objective.mean >= fine.scan["benefit"].max() - 1e-3


def test_published_optima_for_a_thousand_years():
    cells = [*CELLS, (3000, 100), (1000, 1000)]
    gaps = (by_cell(cells, **PERSISTENT)[["benefit", "target"]] / PUBLISHED.loc[cells] - 1).abs()
    limits = gaps.index.get_level_values("turbine_limit")
    assert gaps["benefit"].max() < 0.08
    assert gaps["benefit"][limits <= 300].max() < 0.02
    assert gaps["target"][limits <= 300].max() < 0.04
    assert gaps["target"][limits == 100].max() < 0.001


@pytest.mark.long
def test_published_optima_for_shorter_records():
    hundred, two_hundred = (by_cell(CELLS, blocks, **PERSISTENT) for blocks in (10, 5))
    assert np.allclose(hundred["benefit"], PUBLISHED["benefit_100_years"][CELLS], rtol=0.03)
    assert np.allclose(two_hundred["benefit"], [21.24, 63.11, 52.70, 67.58, 80.08, 90.67], rtol=0.045)
    assert np.allclose(two_hundred["target"], [21.96, 28.86, 62.33, 63.69, 87.34, 78.47], rtol=0.12)


def test_failures_at_the_optimum_fall_with_the_turbine_limit():
    rates = by_cell([(k, r) for k in (400, 2000) for r in (100, 1000)], hurst=0.7)["failure_rate"].unstack()
    assert rates[100].between(0.045, 0.065).all()
    assert (rates[1000] < 0.01).all()


def test_benefit_falls_with_persistence():
    found = optima({"hurst": [0.5, 0.7, 0.9]}, head_rule="mean", capacity=800, turbine_limit=600)
    for each, rounded in zip(found, [69, 67, 64], strict=True):
        assert abs(each.objective.mean - rounded) < 0.5 + 4 * each.objective.stderr
    assert found[0].objective.mean > found[1].objective.mean > found[2].objective.mean


def test_a_block_is_that_stretch_of_the_series():
    series = ps.hurst_inflows(30, seed=1)
    assert steps(inflow=series, years=10, block=3).equals(steps(inflow=series[40:]))
    with pytest.raises(ps.PetrisimError, match="longer than the record"):
        steps(inflow=series, years=10, block=4)


def test_a_python_function_draws_a_fresh_series_for_each_replication():
    params = {"inflow": lambda generator, series_years: generator.gamma(4, 100, 2 * series_years)}
    results = ps.simulate("hydro-reservoir", 50, seed=1, params=params)
    assert_agrees(results["mean_inflow"], 400)
    assert results.samples["mean_inflow"].nunique() == 50


def test_a_record_comes_from_a_file(cli, tmp_path):
    (tmp_path / "river.csv").write_text(
        "year;season;hm3\n1990;w;1500,0\n1990;s;100,0\n1991;w;0,0\n1991;s;0,0\n"
    )
    done = cli("run", "hydro-reservoir", "--set", 'inflow="river.csv" column "hm3"')
    assert "1 replication of 4 steps" in done.out
    assert "-80.142" in done.out
