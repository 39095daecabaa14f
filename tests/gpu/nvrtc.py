"""python -m tests.gpu.nvrtc: each kernel's registers and spills, from the compiler. It needs no driver."""

import itertools
import re

from cuda.bindings import nvrtc

from hybir_rapids.algorithms.gpu_driver import BLOCK, COMPILER_OPTIONS, Program

ARCHITECTURES = ["sm_75", "sm_80", "sm_86", "sm_89", "sm_90", "sm_100", "sm_120"]
PROGRAMS = [
    Program(*variant, BLOCK)
    for variant in itertools.product(
        ("brandes.cu", "multi_source.cu", "contraction.cu", "distances.cu"), *[(False, True)] * 2
    )
] + [Program(file, False, False, BLOCK) for file in ("probe.cu", "set_up.cu")]


def compile_for(program, architecture):
    """By kernel: registers for each thread, and bytes spilled."""
    _, handle = nvrtc.nvrtcCreateProgram(program.source().encode(), program.file.encode(), 0, [], [])
    options = [
        option.encode()
        for option in (*COMPILER_OPTIONS, f"--gpu-architecture={architecture}", "--ptxas-options=-v")
    ]
    (status,) = nvrtc.nvrtcCompileProgram(handle, len(options), options)
    log = b" " * nvrtc.nvrtcGetProgramLogSize(handle)[1]
    nvrtc.nvrtcGetProgramLog(handle, log)
    nvrtc.nvrtcDestroyProgram(handle)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS and b"warning" not in log, log.decode()
    found = re.findall(
        r"entry function '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers", log.decode(), re.S
    )
    return {kernel: (int(registers), int(spilled)) for kernel, spilled, registers in found}


if __name__ == "__main__":
    print(
        "| kernel | "
        + " | ".join(ARCHITECTURES)
        + " | bytes spilled |\n|---|"
        + "---|" * (len(ARCHITECTURES) + 1)
    )
    usage = {}
    for program, architecture in itertools.product(PROGRAMS, ARCHITECTURES):
        for kernel, used in compile_for(program, architecture).items():
            usage.setdefault(f"{program.file}: {kernel}", {}).setdefault(architecture, []).append(used)
    for kernel, by_architecture in sorted(usage.items()):
        cells = [f"{used[0][0]} ({max(used)[0]})" for used in by_architecture.values()]
        spilled = max(spill for used in by_architecture.values() for _, spill in used)
        print(f"| {kernel} | {' | '.join(cells)} | {spilled} |")
