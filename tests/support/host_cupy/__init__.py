"""Real CuPy, and the PTX that real NVRTC compiles, on a machine with no GPU. It is never a GPU's timing.

`install` replaces the calls that CuPy makes to the CUDA driver and runtime. Device memory is then host
memory, and a module is its PTX, translated to C and built by gcc. RMM is a stand-in that counts what it hands
out, and NumPy sorts in place of Thrust. It relies on CuPy's private tables, so the dev extra pins CuPy.
"""

from tests.support.host_cupy.cuda import COUNTS, install
from tests.support.host_cupy.memory import DEVICE_MEMORY, rmm_modules

__all__ = ["COUNTS", "DEVICE_MEMORY", "install", "rmm_modules"]
