"""A PV array's series comes from the cache only for the very same array and weather."""

import pytest

import petrisim as ps
from petrisim.power.components import pv


def energy(params):
    return ps.simulate("island", 1, seed=1, params=params, horizon=30, engine="interpreter")["pv_energy"].mean


@pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning")
def test_a_kept_series_is_the_one_that_would_be_worked_out(tmp_path, monkeypatch):
    variants = [{}, {"weather.latitude": 40}]
    monkeypatch.setenv("PETRISIM_CACHE", "off")
    fresh = [energy(each) for each in variants]
    assert fresh[0] != fresh[1]
    monkeypatch.setenv("PETRISIM_CACHE", str(tmp_path))
    assert [energy(each) for each in variants] == fresh
    monkeypatch.delattr(pv.Pv, "plane_irradiance")
    assert [energy(each) for each in variants] == fresh
