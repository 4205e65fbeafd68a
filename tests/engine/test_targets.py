"""One seed gives the same bits on every CPU and at every vector width."""

import ctypes
import platform
import shutil
import subprocess
from dataclasses import replace

import llvmlite.binding as llvm
import numpy as np
import pytest

from petrisim.engine import streams
from petrisim.engine.batches import InterpretingEngine
from petrisim.engine.compiler import native
from petrisim.engine.compiler.kernel import kernel_text
from petrisim.engine.compiler.layout import Layout
from petrisim.engine.compiler.native import Target, host_target, machine_code
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.lowering.build import build_model
from petrisim.models.loading import prepared

ARM = Target("aarch64-unknown-linux-gnu", "generic", "+neon", 2)
DRIVER = """
#include <stdio.h>
extern int kernel(void *, void *, void *, void *, void *, void *, void *, unsigned long, int);
static double state[1 << 16], fixed[1 << 16], filled[64], outputs[1024], inputs[] = {1, 2, 3, 4, 5, 6, 7, 8};
int main(void) {
    int cancel = 0;
    fread(fixed, 8, 1 << 16, stdin);
    int finished = kernel(state, fixed, filled, inputs, outputs, 0, &cancel, %dul, 2);
    fwrite(outputs, 8, 1024, stdout);
    return finished != 2;
}
"""


def run(engine, count=8):
    return engine.run(7, np.arange(1, count + 1), np.empty((count, 0)), ctypes.c_int32()).outputs


@pytest.fixture(scope="module")
def model():
    extra = "table_noise = mean(sin(load) + exp(-wind) + speed ** 1.3)"
    return build_model(prepared("wind-diesel", {"turbines": 2, "turbine_mttf": 100}, 400, extra))


@pytest.fixture(scope="module")
def expected(model):
    return run(InterpretingEngine(model))


@pytest.mark.parametrize("lanes", [1, 2, 4, 8, 16, 32])
def test_any_vector_width(model, expected, lanes):
    np.testing.assert_array_equal(run(CompiledEngine(model, lanes=lanes)), expected)


@pytest.mark.parametrize(("cpu", "needs", "width"), [("x86-64", "+sse2", 2), ("haswell", "+avx2", 4)])
def test_older_x86_processors(model, expected, cpu, needs, width):
    if platform.machine() not in ("x86_64", "AMD64") or needs not in host_target().features.split(","):
        pytest.skip("this CPU cannot run that code")
    target = replace(host_target(), cpu=cpu, features="", width=width)
    np.testing.assert_array_equal(run(CompiledEngine(model, target)), expected)


def test_arm(model, expected, tmp_path):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    layout = Layout(model)
    text = kernel_text(model, layout, 4, CompiledEngine(model).speculation, ARM.wide_masks)
    assembly = machine_code(text, ARM, assembly=True).decode()
    assert ".2d" in assembly, "the code should use NEON vectors"
    assert "fmla" not in assembly, "no multiplication may be fused with an addition"
    if not (shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64")):
        pytest.skip("running ARM code needs a cross-compiler and QEMU")
    (tmp_path / "kernel.o").write_bytes(machine_code(text, ARM))
    (tmp_path / "driver.c").write_text(DRIVER % streams.seed_key(7))
    subprocess.run(["aarch64-linux-gnu-gcc", "-static", "driver.c", "kernel.o"], cwd=tmp_path, check=True)
    ran = subprocess.run(
        ["qemu-aarch64", tmp_path / "a.out"],
        input=layout.fixed_entries.tobytes(),
        capture_output=True,
        check=True,
    )
    outputs = np.frombuffer(ran.stdout)[: expected.size].reshape(2, -1, 4)
    np.testing.assert_array_equal(outputs.transpose(0, 2, 1).reshape(expected.shape), expected)


def test_a_kernel_is_kept_on_disk_and_a_damaged_copy_is_made_again(model, expected, tmp_path, monkeypatch):
    monkeypatch.setenv("PETRISIM_CACHE", str(tmp_path))
    compiled = []
    monkeypatch.setattr(native, "machine_code", lambda *given: compiled.append(1) or machine_code(*given))
    for damage, compilations in ((False, 1), (True, 1), (False, 2)):
        native.native_kernel.cache_clear()
        np.testing.assert_array_equal(run(CompiledEngine(model)), expected)
        assert len(compiled) == compilations
        assert sorted(kept.suffix for kept in tmp_path.iterdir()) == [".kernel", ".text"]
        for kept in tmp_path.iterdir():
            kept.write_bytes(kept.read_bytes()[: -100 if damage else None])


def test_a_kept_kernel_serves_its_own_model_alone_and_brings_its_tables(tmp_path, monkeypatch):
    monkeypatch.setenv("PETRISIM_CACHE", str(tmp_path))
    models = [build_model(prepared("rbts", {"peak_load": peak}, 500)) for peak in (215, 225)]
    fresh = [run(CompiledEngine(each, sparse=True)) for each in models]
    assert not np.array_equal(*fresh)
    monkeypatch.setattr(CompiledEngine, "_text", lambda *given: pytest.fail("it was written again"))
    np.testing.assert_equal([run(CompiledEngine(each, sparse=True)) for each in models], fresh)
