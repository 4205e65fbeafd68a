"""Feeds damaged files to a reader, and keeps each one that gives neither a result nor a PetrisimError.

    python tests/fuzz/fuzz.py pnml --minutes 10

An input depends only on the reader, the seed and its own number. A net that is read must also be lowered
or refused, and must read back the same from each format in which it can be saved.
"""

import argparse
import contextlib
import copy
import gzip
import io
import itertools
import json
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import petrisim as ps
from petrisim.engine.lowering.build import build_model
from petrisim.models.net import definition
from petrisim.series import read_power_curve, read_series, read_table
from petrisim.series.overview import overview
from petrisim.series.summary import describe, summarise

HERE = Path(__file__).parent
NETS, SAMPLES = HERE.parent.parent / "nets", HERE.parent / "formats" / "samples"
HANG_SECONDS = 20
"""Of processor time, for one input."""
MOST_MEMORY = 6 * 2**30

NUMBERS = ["0", "1", "2", "3", "-1", "0.5", "1e-320", "1e308", "1e999", "999999999999", "9" * 400, "nan", "٣"]
ODDITIES = [
    *"\0\t\r\n \"'\\#,;:.()[]{}<>&=*/-é²\ufeff\u2028\x85",
    "",
    "->",
    "**",
    "e\u0301",
    "(" * 300,
    "-" * 300,
]
GREATSPN = [
    *("Infinite", "True", "GEN", "IMM", "CONT", "RANGE", "MULTIPLE_VALUES", "CTL", "I[2]", "Erlang[2, 3]"),
    *("Uniform[1, K]", "Pareto[1, 2]", "Mod[-K, 2]", "Tan[Round[again]]", "(1 - K) / #Jobs", "Pow[K, K]"),
    *("when #Jobs > 1: 2; ever 3;", "#Jobs > 0 -> #Done < 2 <-> False", "X{redo} / P{True}"),
]
PNML = ["reset", "inhibitor", "read", "true", "time", "tuple", "div", "mod", "empty", "bool", "cardinalityof"]
GREATSPN += ["<All>", "<x, y++>", "2[x != y]<All - x>[@ == y]", "CN[x]", "x in Fast", "m{0..K} + {a} is A"]
GALILEO = [
    *("and", "or", "pand", "por<", "pand-excl", "wsp", "csp", "seq", "mutex", "fdep", "pdep=0.5", "2of3"),
    *("repair=1", "phases=3", "prob=0.5", "dorm=0", "rate=2 shape=3", "toplevel", "param x;", "/*", "//"),
]
OPENPSA = [
    *("and", "xor", "iff", "not", "imply", "nand", "atleast", "cardinality", "constant", "event", "private"),
    *("MGL", "alpha-factor", "phi-factor", "beta-factor", "GLM", "Weibull", "switch", "histogram", "ite"),
]
PIPE = ["inhibitor", "true", "false", "#(Queue)", "cap(Queue)", "ceil(#(Queue, Rush) / 2)", "Rush,2"]
PN = [
    *(
        "infinite",
        "time",
        "slot",
        "horizon",
        "not",
        "min(1, 2)",
        "exponential(mean=1)",
        "uniform(0, 1)",
        "[1, 2]",
    ),
    *(
        "\n    servers 2",
        "\n    memory age",
        "\n    every 1",
        "\n    priority 2",
        " capacity 3",
        "\nwarmup 1\n",
    ),
]
TOML = ["[]", "{}", "[1, 2]", "true", '""', "inf", "-inf", "{ from = 3, to = 1 }", "[[1]]", "2020-01-01"]
SERIES = ["24:00", "+14:00", "Z", "sep=", "NaN", "kW", "2021-02-30", "1,5", "Total", "UTC", "height", "unit"]
SERIES_KEYS = [
    {},
    {},
    {},
    {"standard_name": "load"},
    {"time_zone": "Europe/Berlin"},
    {"column": 2},
    {"decimal": ","},
]
_TOKEN = re.compile(r'"[^"\n]*"|[0-9]+(?:\.[0-9]+)?|\w+|[^\w\s]+|\s+')


class Hang(BaseException):
    """Not an Exception, so that no reader can swallow it."""


def _kind(token):
    return next(
        (test for test in (str.isidentifier, str.isspace) if test(token)),
        token[:1].isdigit() or token[:1] == '"',
    )


def mutated_text(rng, text, words):
    """Change one token or line, mostly for another of its kind so that the syntax survives."""
    tokens, action = _TOKEN.findall(text) or [""], rng.random()
    if action < 0.25:
        lines = text.split("\n")
        moved, at = rng.choice(lines), rng.randrange(len(lines))
        lines[at : at + rng.choice([0, 1, 1, 3])] = [moved] * rng.choice([0, 0, 1, 2])
        return "\n".join(lines)
    at = rng.choice([at for at, token in enumerate(tokens) if not token.isspace()] or [0])
    if action < 0.45 and (numbers := [at for at, token in enumerate(tokens) if token[:1].isdigit()]):
        tokens[rng.choice(numbers)] = rng.choice(NUMBERS + words if action < 0.32 else NUMBERS)
    elif action < 0.75:
        tokens[at] = rng.choice([token for token in tokens if _kind(token) == _kind(tokens[at])])
    elif action < 0.88:
        tokens[at] = rng.choice(["", tokens[at] + " "]) + rng.choice(words)
    else:
        tokens[at : at + rng.choice([0, 1, 5])] = [rng.choice(ODDITIES)]
    return "".join(tokens)


def mutated_xml(rng, text, words):
    """Change one element, attribute or text, so that the file stays well-formed."""
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError, LookupError):
        return text
    tags, action = list(root.iter()), rng.random()
    tag, other = rng.choice(tags), rng.choice(tags)
    attributes = [(each, key) for each in tags for key in each.attrib if key not in ("x", "y")]
    if action < 0.06:
        return mutated_text(rng, text, words)
    if action < 0.5 and attributes:
        (tag, key), (other, other_key) = rng.choice(attributes), rng.choice(attributes)
        alike = [each.get(key) for each, name in attributes if name == key]
        values = [rng.choice(alike), other.get(other_key), rng.choice(NUMBERS), rng.choice(words)]
        value = rng.choice([*values, mutated_text(rng, tag.get(key), words)])
        tag.set(other_key if action < 0.1 else key, value)
        if action > 0.46:
            del tag.attrib[key]
    elif action < 0.62:
        tag = rng.choice([each for each in tags if (each.text or "").strip()] or tags)
        tag.text = mutated_text(rng, tag.text or "", words)
    elif action < 0.68:
        tag.tag = rng.choice([other.tag, re.sub(r"\W", "", rng.choice(words))])
    elif action < 0.88:
        other = rng.choice([each for each in tags if each.tag == tag.tag])
        tag[:] = copy.deepcopy(other[:])
    else:
        at = rng.randrange(len(tag) + 1)
        tag[at : at + rng.choice([0, 1])] = [copy.deepcopy(other)] * rng.choice([0, 1])
    return ElementTree.tostring(root, encoding="unicode")


def packed(rng, text, content):
    """Put a table into an archive or a workbook, and mostly damage that too."""
    buffer = io.BytesIO()
    kind = rng.choice(["gzip"] * 4 + ["zip"] * 8 + ["xls", "xlsx"])
    rows = [re.sub(r"[\0-\x08\x0b-\x1f]", "", line).split(",")[:50] for line in text.split("\n")]
    rows = [[float(cell) if re.fullmatch(r"[0-9]{1,9}", cell) else cell[:99] for cell in row] for row in rows]
    if kind == "gzip":
        buffer.write(gzip.compress(content, mtime=0))
    elif kind == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for top, row in enumerate(rows):
            for left, cell in enumerate(row):
                sheet.write(top, left, cell)
        book.save(buffer)
    else:
        members = {rng.choice(["a.csv", "../b.txt", "xl/workbook.xml", "c/", "d.zip"]): content for _ in "12"}
        if kind == "xlsx":
            members = workbook_parts(rows)
            name = rng.choice(["xl/workbook.xml", "xl/styles.xml", *["xl/worksheets/sheet1.xml"] * 3])
            members[name] = mutated_text(rng, members[name].decode(), ["XFD1048576", "A0", "ZZZZZZ9"])
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, member in members.items():
                archive.writestr(
                    zipfile.ZipInfo(name), member, rng.choice([0, 8, 8, 12, 14][: 3 if kind == "xlsx" else 5])
                )
    whole = bytearray(buffer.getvalue())
    for _ in range(rng.choice([0, 0, 1, 1, 2, 8])):
        whole[rng.randrange(len(whole))] = rng.choice([0, 255, rng.randrange(256)])
    return bytes(whole)


def workbook_parts(rows):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        return {name: archive.read(name) for name in archive.namelist() if not name.startswith("docProps")}


def try_net(path):
    net = ps.load(path)
    for suffix in (".pn", ".pnml"):
        copied = path.with_name("copy" + suffix)
        try:
            net.save(copied)
        except ps.PetrisimError:
            continue
        try:
            again = ps.load(copied)
        except ps.PetrisimError as error:
            raise AssertionError(f"what was saved as {suffix} cannot be read: {error}") from None
        if suffix == ".pn" or "<toolspecific" in copied.read_text(encoding="utf-8"):
            assert again == net, f"what was saved as {suffix} reads back differently"
    build_model(definition(net))


def try_system(path):
    model = ps.load(path)
    if isinstance(model, ps.System):
        build_model(definition(model.to_net()))


def try_series(path):
    for read in (read_table, read_power_curve):
        with contextlib.suppress(ps.PetrisimError):
            read(path)
    series = read_series(path, **SERIES_KEYS[path.stat().st_size % len(SERIES_KEYS)])
    overview(series)
    facts = summarise(series)
    json.dumps(facts, allow_nan=False)
    describe(facts)


class Target(NamedTuple):
    suffix: str
    mutate: Callable
    words: list
    read: Callable
    folders: tuple


TARGETS = {
    "pn": Target(".pn", mutated_text, PN, try_net, (NETS,)),
    "pnml": Target(".pnml", mutated_xml, PNML, try_net, (SAMPLES,)),
    "pnpro": Target(".pnpro", mutated_xml, GREATSPN, try_net, (SAMPLES,)),
    "pipe": Target(".xml", mutated_xml, PIPE, try_net, (SAMPLES / "pipe",)),
    "dft": Target(".dft", mutated_text, GALILEO, try_net, (SAMPLES / "trees",)),
    "openpsa": Target(".xml", mutated_xml, OPENPSA, try_net, (SAMPLES / "trees",)),
    "series": Target(".csv", mutated_text, SERIES, try_series, (HERE / "seeds",)),
    "system": Target(".toml", mutated_text, TOML, try_system, (HERE / "seeds",)),
    "plant": Target(".toml", mutated_text, TOML, ps.load, (NETS,)),
}


def seed_texts(reader, extra=()):
    """Return the texts to start from. Comments go, because a change to one tests nothing."""
    target = TARGETS[reader]
    paths = [path for folder in target.folders for path in sorted(folder.glob("*" + target.suffix))]
    texts = [path.read_text(encoding="utf-8") for path in (*paths, *extra)]
    return [re.sub(r"(?m)^#.*\n", "", text) for text in texts] if reader in ("pn", "plant") else texts


def damaged(reader, texts, seed, number):
    rng, target = random.Random(f"{reader} {seed} {number}"), TARGETS[reader]
    text = rng.choice(texts)
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3, 6])):
        text = target.mutate(rng, text, target.words)
    content = text.encode(rng.choice(["utf-8"] * 30 + ["utf-8-sig", "utf-16", "cp1252"]), "replace")
    if reader == "series" and rng.random() < 0.15:
        content = packed(rng, text, content)
    return content[: rng.randrange(len(content) + 1)] if rng.random() < 0.02 else content


@contextlib.contextmanager
def hang_limit(seconds):
    """Raise Hang after this much processor time, where the system has such a timer."""

    def expire(*_):
        raise Hang

    if not hasattr(signal, "setitimer"):
        yield
        return
    previous = signal.signal(signal.SIGPROF, expire)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def outcome(read, path, hang_seconds=HANG_SECONDS):
    """Return "read", "refused", or a traceback."""
    try:
        with warnings.catch_warnings(), hang_limit(hang_seconds):
            warnings.simplefilter("ignore", ps.PetrisimWarning)
            read(path)
    except ps.PetrisimError:
        return "refused"
    except (Exception, Hang):
        return traceback.format_exc(limit=-6)
    return "read"


def fuzz(reader, numbers, folder, seed=1, texts=None, hang_seconds=HANG_SECONDS):
    """Try the numbered inputs and count the outcomes. `folder` keeps each failure, with its traceback."""
    target, counts, texts = TARGETS[reader], Counter(), texts or seed_texts(reader)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "input" + target.suffix)
        for number in numbers:
            path.write_bytes(content := damaged(reader, texts, seed, number))
            result = outcome(target.read, path, hang_seconds)
            if result not in ("read", "refused"):
                folder.mkdir(parents=True, exist_ok=True)
                kept = folder / f"{reader}-{seed}-{number}{target.suffix}"
                kept.write_bytes(content)
                kept.with_suffix(".txt").write_text(result, encoding="utf-8", errors="replace")
                print(f"{kept}: {result.splitlines()[-1]:.200}", flush=True)
                result = "failed"
            counts[result] += 1
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("reader", choices=TARGETS)
    parser.add_argument("files", nargs="*", type=Path, help="more files to start from")
    parser.add_argument("--minutes", type=float, default=1, help="of processor time")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--hang-seconds", type=float, default=HANG_SECONDS)
    parser.add_argument("--failures", type=Path, default=Path(tempfile.gettempdir(), "petrisim-fuzz"))
    options = parser.parse_args()
    with contextlib.suppress(ImportError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    end = time.process_time() + 60 * options.minutes
    numbers = itertools.takewhile(lambda _: time.process_time() < end, itertools.count())
    texts = seed_texts(options.reader, options.files)
    counts = fuzz(options.reader, numbers, options.failures, options.seed, texts, options.hang_seconds)
    totals = ", ".join(f"{counts[result]} {result}" for result in ("read", "refused", "failed"))
    print(f"{options.reader}: {totals}, in {time.process_time():.0f} s of processor time")
    return counts["failed"] > 0


if __name__ == "__main__":
    sys.exit(main())
