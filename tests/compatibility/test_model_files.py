"""Models of format 1 must open, whole, for ever. Never edit the samples here."""

import tomllib
from pathlib import Path

import pytest

import petrisim as ps

HERE = Path(__file__).parent


def test_a_net():
    net = ps.load(HERE / "net-1.pn")
    assert ps.Net.from_text(net.to_text()) == net
    means = {name: estimate.mean for name, estimate in ps.simulate(net, 20, seed=1).items()}
    # 6 m3/h flow in. In three shifts of eight hours 2, 4 and 6 flow out. Four hours are warm-up.
    by_hand = {"level": 98, "highest": 98, "drawn": 88, "balance": -96, "shifts": 3, "reached": 7.5}
    assert {name: means[name] for name in by_hand} == pytest.approx(by_hand)
    assert means["use_per_shift"] == pytest.approx(88 / 3)
    assert 0 < means["share[1]"] < 1


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("system-1.toml", ps.System),
        ("plant-1.toml", ps.Plant),
        ("desalination-1.toml", ps.Desalination),
        ("schedule-1.toml", ps.Microgrid),
    ],
)
def test_toml_files_load_and_save_whole(name, kind, tmp_path):
    tables, model = tomllib.loads((HERE / name).read_text("utf-8")), ps.load(HERE / name)
    assert isinstance(model, kind)
    assert {"format": 1} | model.to_dict() == tables
    model.save(tmp_path / name)
    assert kind.load(tmp_path / name).to_dict() == kind(**tables).to_dict() == model.to_dict()
    with pytest.raises(ps.PetrisimError, match=r"format is 2.*install a later petrisim"):
        kind(tables | {"format": 2})
    with pytest.raises(ps.PetrisimError, match=r"format is '1'.*write format = 1"):
        kind(tables | {"format": "1"})


def test_a_plant():
    plant = ps.load(HERE / "plant-1.toml")
    assert plant.variables == {"wind.north.count": [0, 1, 2], "generator.diesel.rated_kw": [40, 60]}
    results = ps.simulate(plant, 2, seed=1, params={"wind.north.count": 1, "generator.diesel.rated_kw": 60})
    assert results["demand"].mean == pytest.approx(2 * 440 * 365)
    assert results["tide_energy"].mean == pytest.approx(8760)
    capital = 0.8 * 15_000 + 5000 + 3000 + 500 + 12_000 + 6000 + 4000 + 700 + 3000 + 1000
    assert results["capital"].mean == pytest.approx(capital)


def test_a_system():
    regions = ps.simulate(HERE / "system-1.toml", engine="interpreter").regions
    # In the third half hour the north has 20 MW and the battery's 4 for a load of 41. The south has 3 for 23,
    # and puts off 5. In the fourth it needs all that the border lets through, and so cannot repay them.
    assert regions["north"]["eens"].mean == pytest.approx(17 / 2)
    assert regions["south"]["eens"].mean == pytest.approx((15 + 5) / 2)


def test_a_schedule():
    # The first hour buys 1.5 MWh and 0.5 for the battery. The second burns gas and buys the 1 that is left.
    assert ps.schedule(HERE / "schedule-1.toml").deterministic_cost == pytest.approx(2 * 40 + 70 + 100)


def test_a_desalination_study():
    assert len(ps.size(HERE / "desalination-1.toml")) == 10
