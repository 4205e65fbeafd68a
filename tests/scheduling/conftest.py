import pytest

import petrisim as ps

PRICES = [15, 12, 10, 15, 18, 22, 20, 17, 22, 27, 37, 45, 68, 66, 67, 62, 115, 110, 97, 92, 82, 78, 73, 60]


@pytest.fixture
def flat():
    """The tables of a day with a net load of 8 MW throughout, four turbines and no battery."""
    return {
        "schedule": {},
        "load": {"forecast_mw": 10},
        "renewable": {"wind": {"forecast_mw": 2}},
        "grid": {"price_per_mwh": list(PRICES), "import_limit_mw": 20, "export_limit_mw": 20},
        "generator": {
            "turbine": {"count": 4, "rated_mw": 1, "cost_per_mwh": 50, "emission_cost_per_mwh": 0.06}
        },
    }


@pytest.fixture
def battery():
    return {"battery": {"store": {"power_mw": 1, "energy_mwh": 2.5, "efficiency": 0.98, "initial_soc": 0.7}}}


@pytest.fixture
def solve():
    """Schedule tables, with the keys in `params` changed."""
    return lambda tables, params=None, **options: ps.schedule(ps.Microgrid(tables), params=params, **options)


@pytest.fixture
def refusal(solve):
    """Return the message with which tables are refused."""

    def message(tables, params=None, **options):
        with pytest.raises(ps.PetrisimError) as caught:
            solve(tables, params, **options)
        return str(caught.value)

    return message
