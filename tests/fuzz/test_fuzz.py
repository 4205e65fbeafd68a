"""Whatever a file holds, each reader gives a result or a PetrisimError."""

import pytest
from fuzz import fuzz

COUNTS = {
    "pn": 70,
    "system": 40,
    "pnml": 120,
    "pnpro": 150,
    "series": 150,
    "plant": 50,
    "pipe": 30,
    "dft": 40,
    "openpsa": 30,
}


@pytest.mark.parametrize("reader", fuzz.TARGETS)
def test_damaged_files(reader, tmp_path):
    counts = fuzz.fuzz(reader, range(COUNTS[reader]), tmp_path)
    assert not counts["failed"]
    assert min(counts["read"], counts["refused"]) > COUNTS[reader] / 20


def spin(_):
    while True:
        pass


@pytest.mark.parametrize(("read", "words"), [(lambda _: 1 / 0, "ZeroDivisionError"), (spin, "Hang")])
def test_a_crash_or_a_hang_is_kept(tmp_path, monkeypatch, read, words):
    if not hasattr(fuzz.signal, "setitimer"):
        pytest.skip("this system has no processor timer")
    monkeypatch.setitem(fuzz.TARGETS, "pnml", fuzz.TARGETS["pnml"]._replace(read=read))
    assert fuzz.fuzz("pnml", [7], tmp_path, hang_seconds=0.05) == {"failed": 1}
    assert (tmp_path / "pnml-1-7.pnml").read_bytes() == fuzz.damaged("pnml", fuzz.seed_texts("pnml"), 1, 7)
    assert words in (tmp_path / "pnml-1-7.txt").read_text()
