"""The kernels assume nothing of x86: LLVM builds what the default method runs for Apple silicon too."""

import re

import llvmlite.binding as llvm
import numba
import pytest
from numba.core.codegen import CPUCodeLibrary

import bleedflow
from bleedflow.dsp.compiled import KERNELS
from tests.support.band import band

ARM = "arm64-apple-macosx14.0.0"


def arm_assembly(code):
    """Return the assembly for a module of LLVM's code."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    foreign = set(re.findall(r"@llvm\.x86\.[\w.]+| asm .*", code))
    assert not foreign  # LLVM would end the whole process over these
    machine = llvm.Target.from_triple(ARM).create_target_machine(cpu="apple-m1", opt=0)
    module = llvm.parse_assembly(code)
    module.triple, module.data_layout = ARM, str(machine.target_data)
    module.verify()
    return machine.emit_assembly(module)


class Lowered(BaseException):
    """Carries a kernel's code out of numba, before anything is optimised for this machine."""


def portable_code(kernel, monkeypatch):
    add = CPUCodeLibrary.add_ir_module

    def intercept(library, module):
        if library.name == kernel.py_func.__qualname__:
            raise Lowered(str(module))
        add(library, module)

    with monkeypatch.context() as patch:
        patch.setattr(CPUCodeLibrary, "add_ir_module", intercept)
        with pytest.raises(Lowered) as caught:
            numba.jit(**kernel.targetoptions)(kernel.py_func).compile(kernel.signatures[0])
    return caught.value.args[0]


def test_the_default_method_s_kernels_become_arm_vector_code(monkeypatch):
    bleedflow.separate(band(tracks=2, seconds=4)[0], 16000)
    ours = [kernel for kernel in KERNELS if re.search(r"\.(auto|fourier)\.", kernel.py_func.__module__)]
    assembly = {}
    # A kernel that only others call gets its types as they are looked at.
    while kernel := next((each for each in ours if each.signatures and each not in assembly), None):
        assembly[kernel] = arm_assembly(portable_code(kernel, monkeypatch))
    assert len(assembly) > len(ours) / 2
    assert any(re.search(r"\bfmla\.4s\b", text) for text in assembly.values())  # four products and sums at once


def test_an_instruction_of_x86_would_be_caught():
    with pytest.raises(AssertionError, match="rsqrt"):
        arm_assembly("declare <4 x float> @llvm.x86.sse.rsqrt.ps(<4 x float>)")
