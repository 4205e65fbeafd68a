from compatibility.surface import recorded, surface


def test_nothing_public_has_gone_and_nothing_is_public_by_accident():
    now, promised = surface(), recorded()
    assert sorted(promised - now) == [], "programs rely on these"
    assert sorted(now - promised) == [], "if these are meant, run python tests/compatibility/surface.py"
