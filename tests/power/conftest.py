import ctypes

import numpy as np
import pytest

from petrisim.engine.batches import make_engine
from petrisim.engine.lowering.build import Watch, build_model
from petrisim.errors import Location
from petrisim.formats.pn_parser import parse_expression
from petrisim.models.loading import prepared


@pytest.fixture
def watch():
    """Return the values of expressions after every slot, each as replications by slots."""

    def run(plant, names, hours=None, replications=1):
        parsed = [parse_expression(name, Location()) for name in ("slot_h", *names)]
        model = build_model(prepared(plant, None, hours), watch=Watch(parsed[1:], parsed[0]))
        numbers = np.arange(1, replications + 1)
        records = make_engine(model).run(1, numbers, np.empty((replications, 0)), ctypes.c_int32()).records
        return dict(zip(names, np.moveaxis(records, 2, 0), strict=True))

    return run
