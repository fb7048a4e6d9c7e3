"""Stop on Ctrl-C and SIGTERM alike: by an exception, so that locks and half-written files are cleared away."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(KeyboardInterrupt):
    """A signal asked the command to stop."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.exit_code = 128 + signal_number


@contextmanager
def stop_on_signals(*, within_s: float | None = None) -> Iterator[None]:
    """Raise `Stopped` in the main thread on SIGINT, SIGTERM or SIGHUP.

    With `within_s`, the process ends that long after the signal whatever it is doing: a compiler or a plug-in cannot
    be interrupted. That is as safe as a power cut, after which the next run clears what was left.
    """

    def stop(number: int, _: object) -> None:
        stopped = Stopped(number)
        if within_s is not None:
            deadline = threading.Timer(within_s, _end_now, [stopped.exit_code])
            deadline.daemon = True
            deadline.start()
        raise stopped

    known = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    heeded = [number for number in known if signal.getsignal(number) is not signal.SIG_IGN]  # as under nohup
    in_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, stop) for number in heeded if in_main_thread}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _end_now(exit_code: int) -> None:
    try:
        show_cursor = "\x1b[?25h" if sys.stderr.isatty() else ""
        os.write(2, f"{show_cursor}\nStopped.\n".encode())
    finally:
        os._exit(exit_code)
