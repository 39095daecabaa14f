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
def test_every_kernel_compiles(program, architecture):
    kernels = re.findall(r"__launch_bounds__\(BLOCK\) (\w+)\(", program.source())
    assert kernels and sorted(compile_for(program, architecture)) == sorted(kernels)
