import dask
import pytest
from distributed import Client

from tests.cluster.helpers import start_cluster, wait_until


@pytest.fixture(scope="package")
def cluster():
    with start_cluster() as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as client:
        cluster.scale(2)
        wait_until(lambda: len(client.nthreads()) == 2)
        yield client
        assert dask.config.get("scheduler", None) is None
        wait_until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        wait_until(lambda: not any(client.run(lambda dask_worker: len(dask_worker.data)).values()))


@pytest.fixture
def small_batches(choose):
    choose(batch_size=12)
