"""Clean one song for the studio. `bleedflow/studio/runs.py` is the other end."""

import _thread
import json
import os
import pickle
import signal
import threading
from contextlib import suppress

from bleedflow.cli.process import load_pipeline
from bleedflow.cli.stopping import stop_on_signals

STOP_WITHIN_S = 3.0  # time to tidy up, against how long a person will wait after Cancel


def main() -> None:
    # The pipes get handles of their own: a plug-in may print, and on Windows a read of stdin would hold up imports.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def answer(**event: object) -> None:
        with suppress(OSError):  # the server has gone, and the stop is on its way
            answers.write(f"{json.dumps(event)}\n")

    def stop_at_the_end_of_input() -> None:
        os.read(requests.fileno(), 1)
        if not is_done.is_set():
            _thread.interrupt_main(signal.SIGTERM)

    is_done = threading.Event()
    with suppress(KeyboardInterrupt, EOFError), stop_on_signals(within_s=STOP_WITHIN_S):
        load_pipeline()
        from bleedflow.pipeline import Status, try_song

        job = pickle.load(requests)
        threading.Thread(target=stop_at_the_end_of_input, daemon=True).start()
        result = try_song(job, lambda work, share: answer(work=work, share=share))
        is_done.set()
        answer(state="failed" if result.status is Status.FAILED else "done", errors=list(map(str, result.errors)))


if __name__ == "__main__":
    main()
