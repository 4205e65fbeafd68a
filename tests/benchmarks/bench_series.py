"""Ten years of one-minute values, read and fitted to whole years, beside `pandas.read_csv` with its dates."""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from timing import report

# The header, a row from its date, time and value, what pandas must be told, and how often to try.
LAYOUTS = {
    "ISO stamps": ("time,load (kW)", "{0:%Y-%m-%d} {1}:00,{2:.2f}", "parse_dates=[0]", 3),
    "day first, decimal comma": (
        "Zeit;Last (kW)",
        "{0:%d.%m.%Y} {1};{2:.2f}",
        "parse_dates=[0], date_format='%d.%m.%Y %H:%M', sep=';', decimal=','",
        1,
    ),
}
PANDAS = "import pandas; START; assert pandas.read_csv(path, {}).dtypes.iloc[0].kind == 'M'"
OURS = """from petrisim.series import read_series, whole_years; START
assert whole_years(read_series(path), 1).shape == (10, 525600)"""
# Each reader gets a process of its own, so that the peak of memory is its own.
MEASURED = """import sys, time; path = sys.argv[1]
{}
seconds = time.process_time() - started
try:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
except ImportError:
    peak = float("nan")
print(seconds, peak / 1e9)"""


def write(path, header, form):
    rng = np.random.default_rng(1)
    times = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(1440)]
    with path.open("w") as file:
        print(header, file=file)
        for day in np.arange("2011-01-01", "2021-01-01", dtype="datetime64[D]").tolist():
            date, _, rest = form.partition(" ")
            values = rng.uniform(200, 1200, 1440).tolist()
            rows = [rest.format(day, time, value) for time, value in zip(times, values, strict=True)]
            rows = [row.replace(".", ",") for row in rows] if ";" in header else rows
            date = date.format(day)
            file.writelines(f"{date} {row}\n" for row in rows)


def measure(code, path):
    """Return the processor seconds and the peak gigabytes of a reader."""
    program = MEASURED.format(code.replace("START", "started = time.process_time()"))
    done = subprocess.run([sys.executable, "-c", program, path], check=True, stdout=subprocess.PIPE)
    return map(float, done.stdout.split())


def known_years(count):
    """Write one year in random ways, and count how it comes back."""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from series.known_year import round_trip

    with tempfile.TemporaryDirectory() as folder:
        outcomes = Counter(round_trip(seed, Path(folder, "year.csv"))[0][:5] for seed in range(count))
    figure = (
        f"{outcomes['same']} same, {outcomes['asked'] + outcomes['refus']} ask, {outcomes['WRONG']} wrong"
    )
    report(f"A known year, written in {count} ways", figure, "none wrong", not outcomes["WRONG"])


def main():
    for name, (header, form, told, repeats) in LAYOUTS.items():
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "minutes.csv"), header, form)
            # They take turns, so that both are disturbed alike.
            runs = [(*measure(PANDAS.format(told), path), *measure(OURS, path)) for _ in range(repeats)]
            peer, _, seconds, gigabytes = map(min, zip(*runs, strict=True))
        subject = f"Ten years of minutes, {name}"
        figure = f"{seconds:.1f} s, {seconds / peer:.1f} × pandas"
        report(subject, figure, "at most 5 ×", seconds <= 5 * peer)
        report(f"{subject}: memory", f"{gigabytes:.2f} GB", "under 1 GB", gigabytes < 1)
    known_years(400)


if __name__ == "__main__":
    main()
