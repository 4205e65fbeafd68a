"""One known year, however it is written, gives the same hours or a refusal."""

from series.known_year import round_trip


def test_a_known_year_never_gives_other_values(tmp_path):
    outcomes = [round_trip(seed, tmp_path / "year.csv") for seed in range(10, 26)]
    assert [each for each in outcomes if each[0].startswith("WRONG")] == []
    assert sum(outcome == "same" for outcome, _ in outcomes) >= 14
