"""The `hybir` command with small, slow batches and frequent saves, so that a test can stop it midway."""

import time

import pytest

from hybir_rapids.command.main import main
from hybir_rapids.overrides import overriding
from tests.support.batches import around_batches

if __name__ == "__main__":
    around_batches(pytest.MonkeyPatch(), lambda result: time.sleep(0.5) or result())
    with overriding(batch_size=10, between_saves=0):
        raise SystemExit(main())
