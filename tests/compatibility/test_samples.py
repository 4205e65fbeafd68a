"""A net keeps its samples for a seed. `samples-1.json` has release 1's digest of each bundled measure."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import petrisim as ps

RECORDED = json.loads((Path(__file__).parent / "samples-1.json").read_text("utf-8"))
# NumPy's sines differ in their last bit between processors, so these are compared to seven digits.
WITH_SUN = ("island", "desalination")
RULES_OF_RELEASE_1 = {"island": {"wind.ridge.control": "stall", "weather.declination": "cooper"}}
"""The keys that bring back defaults which were wrong."""


def digests(model):
    samples = ps.simulate(model, 20, seed=1, params=RULES_OF_RELEASE_1.get(model)).samples
    # Adding zero turns -0.0 into 0.0, and all NaNs are written alike.
    columns = {name: np.nan_to_num(samples[name].to_numpy(float) + 0.0, nan=-1e300) for name in samples}
    if model in WITH_SUN:
        columns = {name: each.clip(-1e38).astype("<f4") for name, each in columns.items()}
    return {name: hashlib.sha256(each.astype("<f8")).hexdigest()[:12] for name, each in columns.items()}


@pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning")
@pytest.mark.parametrize("model", RECORDED)
def test_a_bundled_model_keeps_its_samples(model):
    now = digests(model)
    assert {name: now.get(name) for name in RECORDED[model]} == RECORDED[model]
