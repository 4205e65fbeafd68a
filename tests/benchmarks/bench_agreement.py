"""The kernels against the interpreter, on many more generated nets than the tests have time for."""

import ctypes
import sys
from pathlib import Path

import numpy as np
from timing import report

import petrisim as ps
from petrisim.engine.batches import make_engine
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.lowering.build import build_model
from petrisim.models.net import definition

sys.path.insert(0, str(Path(__file__).parent.parent))
from idle_nets import crew_net, slot_net


def outcome(engine):
    try:
        return (engine.run(5, np.arange(1, 4), np.empty((3, 0)), ctypes.c_int32()).outputs + 0.0).tolist()
    except ps.PetrisimError as error:
        return str(error)


def compare(subject, generate, seeds):
    differing = []
    skipping = 0
    for seed in seeds:
        model = build_model(definition(ps.Net.from_text(generate(seed))))
        sparse = CompiledEngine(model, sparse=True)
        engines = (make_engine(model, "interpreter"), make_engine(model), sparse)
        if len({repr(outcome(engine)) for engine in engines}) > 1:
            differing.append(seed)
        skipping += sparse.slots_run < sparse.slots_passed / 2
    subject = f"{len(seeds)} nets with {subject}, {skipping} of them mostly skipped"
    report(subject, f"{len(differing)} differ {differing or ''}", "none", not differing)


if __name__ == "__main__":
    compare("slots", slot_net, range(200))
    compare("a crew", crew_net, range(40))
