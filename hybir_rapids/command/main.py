"""The entry point: errors become one line and an exit status."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Sequence

from hybir_rapids.advice import IN_COMMAND, advising
from hybir_rapids.command.arguments import parser
from hybir_rapids.errors import HybirError, InputError


def main(words: Sequence[str] | None = None) -> int:
    start, arguments = time.perf_counter(), parser().parse_args(words)
    if words is None:
        _stop_on_sigterm()
    try:
        from hybir_rapids.command.actions import perform

        with advising(IN_COMMAND), warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            return perform(arguments, time.perf_counter() - start if words is None else 0.0)
    except KeyboardInterrupt:
        checkpoint = getattr(arguments, "checkpoint", None)
        resume = f"; run it again to resume from {checkpoint}" if checkpoint and checkpoint.exists() else ""
        print(f"\nhybir: stopped{resume}", file=sys.stderr, flush=True)
        if words is None:  # A compilation cannot be stopped, and Python would wait for it.
            os._exit(130)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        print(
            f"hybir: out of memory{detail}: set a --memory-limit, use fewer --workers, "
            "or use a machine with more memory",
            file=sys.stderr,
        )
        return 1
    except (HybirError, OSError) as error:
        print(f"hybir: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"hybir: warning: {str(message).removeprefix('hybir_rapids: ')}", file=sys.stderr)


def _stop_on_sigterm() -> None:
    """Treat SIGTERM, with which batch systems stop a job, as Ctrl-C, so that the checkpoint is saved.

    METIS sets a handler of its own that crashes, so all threads block the signal, and one waits for it.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(signal, "pthread_sigmask"):
        signal.signal(signal.SIGUSR1, signal.default_int_handler)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        threading.Thread(target=_relay_sigterm, args=[threading.get_ident()], daemon=True).start()


def _relay_sigterm(main_thread: int) -> None:
    while signal.sigwait([signal.SIGTERM]):
        signal.pthread_kill(main_thread, signal.SIGUSR1)
