"""The longer checks of power systems: exact values of runs, and how often a credit's interval holds."""

import sys
from pathlib import Path

from timing import report

import petrisim as ps

sys.path.insert(0, str(Path(__file__).parent.parent))
from adequacy.systems import FILES, line, system_a, three_regions, unit

# For each tie: an area's daily-peak LOLE, LOLH and EUE, and the system's LOLH.
TWO_AREAS = {
    0: (1.368863, 9.394175, 1176.2985, 18.622562),
    100: (0.692465, 4.497744, 527.4990, 8.829700),
    200: (0.356236, 2.145952, 241.7185, 4.126115),
    300: (0.198664, 1.102509, 124.3088, 2.039230),
    600: (0.104140, 0.489733, 61.5586, 0.813678),
    1e6: (0.101914, 0.475222, 60.4533, 0.784656),
}
SEEDS = 200


def compare(subject, *pairs):
    worst = max(abs(estimate.mean - exact) / estimate.stderr for estimate, exact in pairs)
    report(subject, f"{worst:.1f} standard errors", "4 at most", worst <= 4)


def exact_values():
    for tie, (*area, whole) in TWO_AREAS.items():
        results = ps.simulate("rts79-two-areas", 20_000, seed=1, params={"line.tie.mw": tie}, progress=False)
        found = [results.regions["A"][name] for name in ("daily_peak_lole", "lole", "eens")]
        compare(
            f"Two RTS-79 areas, tie of {tie:,.0f} MW",
            *zip(found, area, strict=True),
            (results["lole"], whole),
        )
    two = ps.System(
        region={"X": {"load": [8]}, "Y": {"load": [9]}},
        unit={name: unit(15, region=name) for name in "XY"},
        line={"tie": unit(**line("XY", 8))},
    )
    store = ps.System(load={"values": [8, 9]}, unit={"g": unit(10)}, store={"s": unit(10, mwh=10, initial=0)})
    for subject, system, lole, eens in (
        ("Three regions", three_regions(), 1.3756, 12.12885),
        ("  with no line limits", three_regions(1e6), 1.17877, 11.73276),
        ("Two regions", two, 0.19, 0.647),
        ("One store", store, 0.2, 1.5542),
    ):
        results = ps.simulate(system, 1_000_000, seed=1, progress=False)
        compare(subject, (results["lole"], lole), (results["eens"], eens))
    if FILES.is_dir():
        results = ps.simulate(FILES / "rts.pras", 2000, seed=1, params={"load.extra_mw": 700}, progress=False)
        report("rts.pras with 700 MW more in each region, NEUE", str(results["neue"]), "near 470")


def coverage():
    base = system_a()
    new = base.with_params({"unit.g.count": 4})
    found = [ps.credit(base, new, seed=seed, exact=False, workers=1, progress=False) for seed in range(SEEDS)]
    for name, exact in (("elcc", 7.373805), ("efc", 8.237647)):
        share = sum(each[name].low <= exact <= each[name].high for each in found) / SEEDS
        report(
            f"Intervals of a sampled {name} that hold, of {SEEDS}",
            f"{share:.1%}",
            "92 to 98%",
            0.92 <= share <= 0.98,
        )


if __name__ == "__main__":
    exact_values()
    coverage()
