"""A setting means the same under every verb, and whatever a result calls a setting can be given back."""

import numpy as np
import pytest
from support import few_of

import petrisim as ps

pytestmark = pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning")

YEARS = 3
# For each key: two values, of which a search is to prefer one. Sizes are what `size` can search.
SIZES = {
    "generator.diesel.count": [1, 3],
    "generator.diesel.rated_kw": [6, 14],
    "wind.mill.count": [0, 2],
    "battery.bank.count": [1, 4],
}
OTHERS = {
    "load.scale": [0.8, 1.3],
    "generator.diesel.cost.capital": [300, 2500],  # The replacement cost follows it.
    "generator.diesel.fuel_price": [0.5, 2],
    "generator.diesel.failure.mttr_h": [5, 60],
    "generator.diesel.min_load": [0.1, 0.5],
    "weather.wind.mean": [4, 9],
    "project.discount_rate": [0.02, 0.11],
    "battery.bank.cost.capital": [100, 700],
}


def random_plant(random):
    def cost():
        return {"capital": int(random.integers(100, 900)), "life_years": int(random.integers(4, 12))}

    failure = {"mttf_h": float(random.uniform(100, 900)), "mttr_h": 20}
    return ps.Plant(
        load={"values": random.uniform(3, 12, 24)},
        weather={"wind": {"mean": 6, "weibull_shape": 2}},
        generator={
            "diesel": {"count": 2, "rated_kw": 8, "fuel_price": 1, "failure": failure, "cost": cost()}
        },
        wind={"mill": {"rated_kw": 5, "cut_in": 3, "rated_speed": 11, "cut_out": 25, "cost": cost()}},
        battery={"bank": {"count": 2, "capacity_kwh": 5, "cost": cost() | {"per": "kwh"}}},
        dispatch={"strategy": str(random.choice(["load-following", "cycle-charging", "fixed-order"]))},
    )


def assert_same_samples(results, reference):
    """A search's net keeps a component of size zero, so it may have further measures."""
    assert {"lole", "eens", "npc"} <= set(results) and results["coe"].mean == reference["coe"].mean
    shared = reference.samples.columns
    assert results.samples[shared].equals(reference.samples)


@pytest.mark.parametrize("seed", few_of(range(8), 1))
def test_run_sweep_optimise_and_size_give_the_same_samples(seed):
    random = np.random.default_rng(seed)
    plant = random_plant(random)
    size_key = str(random.choice(list(SIZES)))
    searched, varied, fixed = map(str, random.choice(list(OTHERS), 3, replace=False))
    params = {fixed: OTHERS[fixed][0]}
    case = {varied: OTHERS[varied][1]}

    sized = ps.size(
        plant, vary=[case], params=params | {size_key: SIZES[size_key]}, replications=YEARS, seed=1
    )
    design = sized.best.design
    study = {"replications": YEARS, "seed": sized.details.seed}
    run = ps.simulate(plant, params=params | case | design, **study)
    assert_same_samples(sized.details, run)
    assert_same_samples(ps.sweep(plant, [{}, case | design], params=params, **study)[1], run)

    low, high = OTHERS[searched]
    over = {searched: (low, high, high - low), size_key: (*SIZES[size_key], np.ptp(SIZES[size_key]))}
    (found,) = ps.optimise(plant, over=over, minimise="coe", vary=[case], params=params, **study)
    assert_same_samples(found.results, ps.simulate(plant, params=params | case | found.best, **study))
    # The search itself must have seen what a run sees, and not only its winner.
    corners = [dict(zip(over, point, strict=True)) | case for point in found.scan.index]
    swept = ps.sweep(plant, corners, YEARS, params=params, seed=found.to_dict()["search_seed"])
    assert found.scan["coe"].tolist() == pytest.approx([each["coe"].mean for each in swept], rel=1e-12)


@pytest.mark.long
def test_a_replacement_cost_follows_the_capital_cost_under_optimise():
    vary = {"generator.diesel.cost.capital": [3000]}
    study = {"replications": 20, "seed": 1}
    (found,) = ps.optimise("island", minimise="coe", over={"load.scale": "1..1.1:0.1"}, vary=vary, **study)
    assert found.settings == {"generator.diesel.cost.capital": 3000} and list(found.best) == ["load.scale"]
    assert found.objective == ps.simulate("island", params=found.settings | found.best, **study)["coe"]
    assert found.results.params["generator.diesel.cost.replacement"] == 3000


@pytest.mark.parametrize("model", ["wind-diesel", "island", "desalination"])
def test_the_settings_of_a_result_can_be_given_back(model):
    study = {"replications": 2, "seed": 1, "horizon": 48}
    first = ps.simulate(model, **study)
    again = ps.simulate(model, params=first.to_dict()["params"], **study)
    assert again.params == first.params and again.samples.equals(first.samples)


def test_a_range_with_a_step_works_in_python():
    swept = ps.sweep("k-out-of-n", {"mttr": "10..30:10"}, 2, seed=1)
    assert swept.scenarios == [{"mttr": 10}, {"mttr": 20}, {"mttr": 30}]
