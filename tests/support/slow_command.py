"""The `hybir` command with small, slow batches and frequent saves, so that a test can stop it midway."""

import time

from hybir_rapids.command.main import main
from hybir_rapids.job import checkpoint
from hybir_rapids.planning.options import Option
from hybir_rapids.strategies.interface import Strategy

if __name__ == "__main__":
    run = Strategy.run
    Strategy.run = lambda self, batch: time.sleep(0.5) or run(self, batch)
    Option.batch_size = 10
    checkpoint.SECONDS_BETWEEN_SAVES = 0
    raise SystemExit(main())
