"""The entry point: errors become one line and an exit status."""

import os
import signal
import sys
from collections.abc import Sequence

from hybir_rapids.command.arguments import parser
from hybir_rapids.errors import HybirError, InputError


def main(words: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(words)
    if words is None:  # Batch systems stop a job with SIGTERM, and it should save its checkpoint then too.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from hybir_rapids.command.actions import perform

        perform(arguments)
    except KeyboardInterrupt:
        saved = arguments.checkpoint and arguments.checkpoint.exists()
        print(
            "\nhybir: stopped" + (f"; run it again to resume from {arguments.checkpoint}" if saved else ""),
            file=sys.stderr,
            flush=True,
        )
        if words is None:  # A compilation or a GPU launch cannot be stopped, and Python would wait for it.
            os._exit(130)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (HybirError, OSError, MemoryError) as error:
        print(f"hybir: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
