"""NVRTC compiles every variant for every architecture."""

import os
import re

import pytest

if not os.environ.get("HYBIR_DEV_EXTRA"):
    pytest.importorskip("cuda.bindings.nvrtc", reason="needs NVRTC, which the dev extra has")

from tests.gpu.nvrtc import ARCHITECTURES, PROGRAMS, compile_for

pytestmark = pytest.mark.dev


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: "-".join(map(str, program)))
def test_every_kernel_compiles_with_no_spills(program, architecture):
    kernels = re.findall(r"(?m)^KERNEL (\w+)\(", program.source())
    spilled = {kernel: spill for kernel, (_, spill) in compile_for(program, architecture).items()}
    assert kernels and spilled == dict.fromkeys(kernels, 0)
