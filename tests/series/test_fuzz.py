"""Whatever a file holds, a reader gives a result or a PetrisimError."""

import json
import random
import warnings

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.series import read_power_curve, read_series, read_table
from petrisim.series.summary import describe, summarise

SEEDS = [
    "Title\ntime,Load (kW),Wind\n,kW,m/s\n"
    "2021-01-01 00:00,1.5,3\n2021-01-01 01:00,2,4\n2021-12-31 23:00,3,5\nTotal,6,\n",
    "Datum;Zeit;Last [MW]\n13.01.2021;00:00 - 01:00;1,5\n13.01.2021;01:00 - 02:00;1.002,5\n",
    "-BEGIN HEADER-\nin LST Latitude 3.5 Longitude 4\nYEAR,MO,DY,HR,T2M\n2020,2,29,0,5\n2021,3,1,1,-999\n",
    "latitude,longitude,utc_offset_seconds,timezone\n1,2,3600,Europe/Paris\n\ntime,ghi\n1609459200,4\n1609462800,5\n",
    "LOCATION,a,b,c,d,e,1,2,3,4\n" + "1999,1,1,1,60,x" + ",1" * 18 + "\n1999,1,1,2,60,x" + ",2" * 18 + "\n",
    "Time (CET/CEST)\tkWh\n3/28/21 1:00 AM\t1\n3/28/21 3:00 AM\t2\n",
    "m/s,kW\n3,0\n10,60\n25,100\n",
    "hour load\n1 2.5\n2 3.5\n3 4\n",
    "1,5\n2\n3,25\n",
]
PIECES = [
    *',;\t \n\n"#.-:/()019e',
    "\0",
    "é",
    "²",
    "٣",
    "NaN",
    "1e308",
    "24:00",
    "+14:00",
    "Z",
    "9" * 30,
    "day",
    "sep=",
]
OPTIONS = [
    {},
    {},
    {},
    {"decimal": ","},
    {"max_gap_hours": 8760},
    {"time_zone": "Asia/Tokyo"},
    {"time_column": 2},
]
OPTIONS += [
    {"column": "load"},
    {"column": 1},
    {"step_minutes": 1440},
    {"delimiter": "space"},
    {"date_order": "ymd"},
]


def damaged(rng):
    text = rng.choice(SEEDS)
    for _ in range(rng.randint(0, 5)):
        start = rng.randrange(len(text) + 1)
        piece = rng.choice(
            [rng.choice(PIECES), rng.choice(PIECES), "", text[rng.randrange(len(text) + 1) :][:30]]
        )
        text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 2, 12]) :]
    return text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")[
        : rng.choice([None] * 9 + [41])
    ]


def show(path, options):
    facts = summarise(read_series(path, **options))
    return json.dumps(facts, allow_nan=False) + describe(facts)


def test_damaged_files(write):
    rng, results = random.Random(1), 0
    warnings.simplefilter("ignore", PetrisimWarning)
    for _ in range(600):
        path = write(damaged(rng))
        for read in (read_table, read_power_curve, lambda path: show(path, rng.choice(OPTIONS))):
            try:
                results += len(read(path)) > 0
            except PetrisimError as error:
                assert path.name in str(error)
    assert results > 150
