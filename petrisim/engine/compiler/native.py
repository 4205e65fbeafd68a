"""Hands a kernel's text to LLVM, for the CPU that it will run on."""

from __future__ import annotations

import ctypes
import functools
import struct
import threading
from collections.abc import Callable
from dataclasses import dataclass

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from petrisim.cache import cached, remembered
from petrisim.engine.compiler.layout import ARRAYS, Layout

_SIGNATURE = ctypes.CFUNCTYPE(
    ctypes.c_int32, *[ctypes.c_void_p] * (len(ARRAYS) + 1), ctypes.c_uint64, ctypes.c_int32
)
_PASSES = ("verifier", "sroa_pass", "aggressive_dce_pass", "simplify_cfg_pass", "instruction_combine_pass")
_SIZES = struct.Struct("qq")
# Beyond this, choosing registers with care would take minutes, and the plain way seconds.
_MOST_LINES_OPTIMISED = 50_000
# LLVM's global state is not safe in threads.
_llvm = threading.Lock()


@dataclass(frozen=True)
class Target:
    """A CPU in LLVM's terms, and how many numbers one of its vector registers holds."""

    triple: str
    cpu: str
    features: str
    width: int

    @property
    def wide_masks(self) -> bool:
        """Whether a comparison fills whole lanes, for lack of AVX-512's mask registers."""
        return self.width < 8


@functools.cache
def host_target() -> Target:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # Some systems do not tell, and the CPU's name then implies them.
        features = ""
    enabled = features.split(",")
    width = 8 if "+avx512f" in enabled else 4 if "+avx" in enabled else 2
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features, width)


def machine_code(text: str, target: Target, assembly: bool = False) -> bytes:
    """Return a module as an object file, or as assembly to read.

    The text is already vectorised and free of repeats, so a few passes do what a full pipeline would.
    """
    with _llvm, llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        machine = _target_machine(target)
        module.triple = target.triple
        module.data_layout = str(machine.target_data)
        passes = llvm.create_new_module_pass_manager()
        for name in _PASSES:
            getattr(passes, f"add_{name}")()
        passes.run(
            module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
        )
        if text.count("\n") > _MOST_LINES_OPTIMISED and str(module).count("\n") > _MOST_LINES_OPTIMISED:
            machine = _target_machine(target, effort=0)
        return machine.emit_assembly(module).encode() if assembly else machine.emit_object(module)


def _target_machine(target: Target, effort: int = 2) -> llvm.TargetMachine:
    described = llvm.Target.from_triple(target.triple)
    return described.create_target_machine(cpu=target.cpu, features=target.features, opt=effort, jit=True)


class NativeKernel:
    """A loaded kernel. `call` releases the interpreter lock, so threads run it in parallel."""

    def __init__(self, code: bytes, target: Target) -> None:
        with _llvm:
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine(target))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self.call = _SIGNATURE(self._engine.get_function_address("kernel"))


@functools.lru_cache(maxsize=16)
def native_kernel(text: str, target: Target) -> NativeKernel:
    description = f"{llvmlite.__version__} {_PASSES} {target}\n{text}"
    return NativeKernel(cached(description, lambda: machine_code(text, target)), target)


def written_kernel(causes: object, layout: Layout, target: Target, write: Callable[[], str]) -> NativeKernel:
    """Return the kernel that `write` gives for these causes. For a plant, even writing it is slow.

    Writing may add rows and tables to the layout, so those are kept with the text.
    """
    known = len(layout.fixed_entries)

    def packed() -> bytes:
        text = write()
        added = layout.fixed_entries[known:]
        return _SIZES.pack(layout.state_rows, len(added)) + added.tobytes() + text.encode()

    stored = remembered((causes, target), packed, ".text")
    layout.state_rows, count = _SIZES.unpack_from(stored)
    added = np.frombuffer(stored, float, count, _SIZES.size)
    layout.fixed_entries = (
        np.concatenate([layout.fixed_entries[:known], added]) if count else layout.fixed_entries
    )
    return native_kernel(stored[_SIZES.size + added.nbytes :].decode(), target)
