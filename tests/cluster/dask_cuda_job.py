"""python -m tests.cluster.dask_cuda_job: jobs on a real dask-cuda worker and a plain one, with no GPU.

The stand-in for NVML must be on the PYTHONPATH. dask-cuda logs that it can make no CUDA context, and goes on.
"""

from dask_cuda import LocalCUDACluster
from distributed import Client, Nanny

from hybir_rapids import Execution, betweenness
from tests.support import real_cupy
from tests.support.graphs import assert_close, grid


def main():
    frame, asked = grid(5, 30), {"k": 12, "random_state": 0}
    expected = betweenness(frame, execution=Execution(devices="cpu"), **asked).rows
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCUDACluster(CUDA_VISIBLE_DEVICES="0", **local) as cluster, Client(cluster) as client:
        client.run(real_cupy.pose_as_a_gpu_host)
        cluster.worker_spec["plain"] = {"cls": Nanny, "options": {"nthreads": 1, "host": "127.0.0.1"}}
        cluster.scale(2)
        client.wait_for_workers(2)
        for execution in (
            Execution("partitioned", "frontier", client=True),
            Execution(devices="gpu", client=True),
        ):
            found = betweenness(frame, execution=execution, **asked)
            assert_close(found.rows, expected)
            print([name for part in found.report.parts for name in part["devices"]])


if __name__ == "__main__":
    main()
