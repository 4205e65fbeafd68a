"""Lists the public surface. Run it to add what is new to surface.txt, from which no line is ever removed."""

import inspect
import json
import warnings
from pathlib import Path

import typer

import petrisim as ps
from petrisim.cli import app

HERE = Path(__file__).parent
RECORD = HERE / "surface.txt"
# Users' own names lie under these keys.
NAMED = {"measures", "params", "settings", "differences", "design", "components", "over", "promised"}
NAMED |= {"marking", "final_marking", "changes", "bounds", "schedule", "alike", "on_bound", "undefined"}
NAMED |= {"regions", "shares", "weights", "t_invariants", "elasticities", "by_year"}


def arguments(name, function):
    """A line for each argument. Only one that can be given by position has its position."""
    yield f"python {name}"
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self":
            place = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"{position}: "
            yield f"python {name}({place}{each.replace(annotation=each.empty)})"


def names():
    for name in ps.__all__:
        yield f"python {name}"
        if inspect.isfunction(value := getattr(ps, name)):
            yield from arguments(name, value)
        elif inspect.isclass(value):
            for base in (each for each in value.__mro__ if each.__module__.startswith("petrisim")):
                for member in (each for each in vars(base) if not each.startswith("_")):
                    found = getattr(value, member)
                    label = f"{name}.{member}"
                    yield from arguments(label, found) if callable(found) else [f"python {label}"]
    for name in ("Net", "NetProcess", "Plant", "System", "Desalination", "Microgrid"):
        yield from arguments(name, getattr(ps, name))
    yield from (f"python fn.{name}" for name in ps.fn.__all__)


def options():
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            yield from (f"command {name} {flag}" for flag in (*each.opts, *each.secondary_opts))


def growing_plant():
    roof = {"values": 1, "cost": {"per": "unit", "capital": 4000, "life_years": 10}}
    return ps.Plant(
        project={"years": 3},
        load={"values": 5, "growth": 0.02},
        generator={"rated_kw": 10, "fuel_price": 1},
        source=roof,
        limits={"lole": 5},
        base_case={"source": {"count": 0}},
    )


def examples():
    sets = {"count": [1, 2], "rated_kw": 10, "fuel_price": 1, "failure": {"mttf_h": 90, "mttr_h": 10}}
    plant = ps.Plant(load={"values": 5}, generator=sets, limits={"lole": 500})
    search = {"over": {"λ": (1, 9)}, "maximise": "share[1]", "points": 3, "replications": 4, "seed": 1}
    net = ps.load(HERE / "net-1.pn")
    sized, run = ps.size(plant, seed=1, replications=32), ps.simulate("pump", 4, seed=1)
    return {
        "run": run,
        "run of a plant": sized.details,
        "sweep": ps.sweep(net, {"λ": [1, 2]}, 4, seed=1),
        "run of a growing plant": ps.simulate(growing_plant(), seed=1),
        "run with rare": ps.simulate("safety-function", 64, rare="pfd", seed=1),
        "run with at": ps.simulate("pump", 4, at=[10, 20], seed=1),
        "run with long_run": ps.simulate("pump", 4, long_run=True, seed=1),
        "importance": ps.importance("k-out-of-n"),
        "trace": run.trace(limit=2),
        "solve": ps.solve("k-out-of-n"),
        "analyse": ps.analyse("k-out-of-n"),
        "run of a system": ps.simulate("rts79-two-areas", 32, seed=1),
        "credit": ps.credit("rts79-system", params={"load.extra_mw": -1}),
        "explain": ps.explain("pump", "up == 0", 4, seed=1),
        "size": sized,
        "size of a desalination": ps.size(HERE / "desalination-1.toml"),
        "optimise": ps.optimise(net, **search),
        "optimise with vary": ps.optimise(net, vary={"pumps": [2]}, **search),
        "schedule": ps.schedule(HERE / "schedule-1.toml"),
    }


def keys(data, path=""):
    if isinstance(data, list):
        for each in data:
            yield from keys(each, f"{path}[]")
    elif isinstance(data, dict):
        last = path.rpartition(".")[2]
        # A ranking lists its components, where a plant has them by name.
        named = last.removesuffix("[]") in NAMED and last != "components[]"
        for key, value in data.items():
            yield (longer := f"{path}.{'*' if named else key}".lstrip("."))
            yield from keys(value, longer)


def results():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PetrisimWarning)
        found = examples()
    for name, each in found.items():
        yield from (f"json {name}: {key}" for key in keys(json.loads(each.to_json())))
    for each in (*found.values(), found["size"].plant, found["size"].best, found["run"]["availability"]):
        yield from (
            f"python {type(each).__name__}.{name}"
            for name in {*vars(each), *vars(type(each))}
            if name[0] != "_"
        )


def surface():
    return {*names(), *options(), *results()}


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())), "utf-8")
