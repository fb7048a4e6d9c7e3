"""Run bleedflow's long-lived commands as a user would, and see what they say and which processes they leave."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import psutil

from tests.support.band import band, write_song

BIN = Path(sys.executable).parent
PATIENCE_S = 300


def until(condition, patience_s=PATIENCE_S, explain=lambda: ""):
    """Wait until `condition()` is true, and return it."""
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {patience_s} s in vain\n{explain()}"
        time.sleep(0.1)
    return value


def short_song(folder, seed=0, tracks=2):
    """Write a song that is quick to clean, and return its files."""
    return write_song(folder, band(seed, tracks, seconds=4.0)[0])


def broken_song(folder):
    """Write a song with no track that can be read, and return the file."""
    folder.mkdir(parents=True)
    (folder / "Bad.wav").write_bytes(b"RIFF\x24\0\0\0WAVEfmt \x10\0\0\0" + bytes(16) + b"data\0\0\0\0")
    return folder / "Bad.wav"


def cleaned_tracks(song):
    """Return the bytes of each cleaned track by name."""
    return {path.name: path.read_bytes() for path in sorted(song.glob("cleaned/*.wav"))}


def leftovers(root):
    """Return the locks, work folders and half-written files below `root`."""
    return [path for pattern in ("*.lock", "*.work-*", "*.part") for path in root.rglob(pattern)]


class Command:
    """A running program in a session of its own. `events` are the JSON lines that it has printed."""

    def __init__(self, arguments, environment, folder):
        self._mark = uuid.uuid4().hex
        self._out, self._err = folder / f"{self._mark}.out", folder / f"{self._mark}.err"
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                cwd=folder,
                env=environment | {"TEST_MARK": self._mark},
                start_new_session=True,
            )

    @property
    def stdout(self):
        return self._out.read_text(errors="replace")

    @property
    def stderr(self):
        return self._err.read_text(errors="replace")

    def events(self, name, **fields):
        events = [json.loads(line) for line in self.stdout.split("\n")[:-1]]
        return [event for event in events if event["event"] == name and fields.items() <= event.items()]

    def until(self, condition):
        """Wait for `condition` while the program runs."""

        def holds():
            has_ended = self.process.poll() is not None
            value = condition()
            assert value or not has_ended, f"it ended with {self.process.returncode}\n{self._said()}"
            return value

        return until(holds, explain=self._said)

    def wait_for(self, name, count=1, **fields):
        """Wait for the `count`th such event, and return it."""
        return self.until(lambda: self.events(name, **fields)[count - 1 :])[0]

    def ends_with(self, status):
        until(lambda: self.process.poll() is not None, explain=self._said)
        assert self.process.returncode == status, self._said()
        return self

    def processes(self):
        """Return the living processes that descend from this one, also orphans."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEST_MARK") == self._mark:
                    found.append(process)
        return found

    def leaves_nothing(self):
        until(lambda: not self.processes(), 30, lambda: [process.cmdline() for process in self.processes()])

    def end(self):
        while processes := self.processes():
            for process in processes:
                with suppress(psutil.Error):
                    process.kill()
            self.process.wait()

    def _said(self):
        return f"{self.stdout[-3000:]}\n{self.stderr[-3000:]}"


class Studio:
    """A folder of exports, the commands that run on it, and the faults that they meet: see flows/hooks."""

    def __init__(self, folder, environment):
        self.folder, self.exports, self.faults = folder, folder / "exports", folder / "faults"
        self.exports.mkdir()
        self.faults.mkdir()
        self._commands = []
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        self.environment = inherited | environment
        self.environment |= {
            "PREFECT_HOME": str(folder / "prefect"),
            "BLEEDFLOW_CONFIG_DIR": str(folder / "settings"),
            "PYTHONPATH": str(Path(__file__).parents[1] / "flows" / "hooks"),
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "TEST_FAULTS": str(self.faults),
        }

    def start(self, program, *arguments, **environment):
        """Start a program of this environment. A variable given as None is unset."""
        variables = {name: value for name, value in (self.environment | environment).items() if value is not None}
        program = shutil.which(program, path=variables["PATH"])
        self._commands.append(Command([program, *map(str, arguments)], variables, self.folder))
        return self._commands[-1]

    def bleedflow(self, *arguments, **environment):
        return self.start("bleedflow", *arguments, "--json", **environment)

    def cue(self, song, fault, text=""):
        (self.faults / f"{song}.{fault}").write_text(text)

    def held(self, song):
        """Return the processes that have been held in the middle of `song`."""
        return [int(path.name.rpartition("-")[2]) for path in self.faults.glob(f"{song}.held-*")]

    def release(self, song):
        (self.faults / f"{song}.hold").unlink()

    def close(self):
        for command in self._commands:
            command.end()
        assert not (self.faults / "strayed").exists(), (self.faults / "strayed").read_text()


@contextmanager
def webhook(*statuses):
    """Give the URL of a receiver and the list of what it was sent. It answers with `statuses`, and then with 200."""
    messages, answers = [], list(statuses)

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(answers.pop(0) if answers else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hook/secret", messages
        finally:
            server.shutdown()
