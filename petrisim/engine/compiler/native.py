"""Hands a kernel's text to LLVM, for the CPU that it will run on."""

from __future__ import annotations

import ctypes
import functools
import threading
from dataclasses import dataclass

import llvmlite.binding as llvm

from petrisim.engine.compiler.kernel import ARRAYS

_SIGNATURE = ctypes.CFUNCTYPE(
    ctypes.c_int32, *[ctypes.c_void_p] * (len(ARRAYS) + 1), ctypes.c_uint64, ctypes.c_int32
)
_compiling = threading.Lock()


@dataclass(frozen=True)
class Target:
    """A CPU in LLVM's terms, and how many lanes make a block on it."""

    triple: str
    cpu: str
    features: str
    lanes: int


@functools.cache
def host_target() -> Target:
    """Return this CPU, with two vector registers' worth of lanes: one works while the other waits."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # Some systems do not tell, and the CPU's name then implies them.
        features = ""
    enabled = features.split(",")
    lanes = 16 if "+avx512f" in enabled else 8 if "+avx" in enabled else 4
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features, lanes)


def optimised(text: str, target: Target, jit: bool = True) -> tuple[llvm.ModuleRef, llvm.TargetMachine]:
    """Return the module, ready for the machine's code generator.

    The text is already vectorised and free of repeats, so a few passes do what a full pipeline would.
    """
    machine = llvm.Target.from_triple(target.triple).create_target_machine(
        cpu=target.cpu, features=target.features, opt=2, jit=jit, codemodel="jitdefault" if jit else "default"
    )
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    passes = llvm.create_new_module_pass_manager()
    passes.add_verifier()
    passes.add_sroa_pass()
    passes.add_aggressive_dce_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2)))
    return module, machine


class NativeKernel:
    """A compiled kernel. `call` releases the interpreter lock, so threads run it in parallel."""

    def __init__(self, text: str, target: Target) -> None:
        with _compiling:
            self._engine = llvm.create_mcjit_compiler(*optimised(text, target))
            self._engine.finalize_object()
            self.call = _SIGNATURE(self._engine.get_function_address("kernel"))
