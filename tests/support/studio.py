"""A real studio on 127.0.0.1, and an ear on what its page plays."""

import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np
import soundfile as sf
from scipy import signal

from tests.support.commands import BLEEDFLOW
from tests.support.pages import until

RATE, SECONDS, NAMES = 8000, 10, ("Guitar", "Keys", "Vocal")

# An analyser before the loudspeakers holds the last four seconds, sample for sample.
LISTEN = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    connect.call(this, (window.ear = new AnalyserNode(this.context, { fftSize: 32768 })));
  }
  return connect.call(this, target);
};
const send = fetch;
let [audioInFlight, lastAudio] = [0, 0];
window.fetch = (address, options) => {
  if (address !== "api/audio") return send(address, options);
  audioInFlight++;
  return send(address, options).finally(() => ([audioInFlight, lastAudio] = [audioInFlight - 1, performance.now()]));
};
window.hasItsAudio = () => !audioInFlight && performance.now() - lastAudio > 300;
window.lately = (count) => {
  const samples = new Float32Array(ear.fftSize);
  ear.getFloatTimeDomainData(samples);
  return [...samples.slice(-count)];
};
"""


@dataclass(frozen=True)
class Server:
    folder: Path
    address: str
    process: subprocess.Popen

    def post(self, name, **body):
        return httpx.post(f"{self.address}api/{name}", json=body, timeout=120, trust_env=False)

    def ask(self, name, **body):
        answer = self.post(name, **body)
        assert answer.status_code == 200, answer.text
        return answer.json()


@contextmanager
def studio(folder, *flags, **popen):
    command = [*BLEEDFLOW, "studio", folder, *(flags or ["--no-browser"])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **popen) as process:
        try:
            yield Server(folder, process.stdout.readline().strip(), process)
        finally:
            process.terminate()
            said = process.communicate(timeout=60)[1]
    assert "Traceback" not in said, said


def read(folder, names=NAMES):
    return np.array([sf.read(folder / f"{name}.wav")[0] for name in names])


def listen(page, seconds):
    """Return the next so many seconds that the page plays, at a volume of 0 dB."""
    until(page, "ear.context.state === 'running'")
    began = page.evaluate("ear.context.currentTime")
    until(page, f"ear.context.currentTime > {began + seconds + 0.1}")
    volume_db = page.evaluate("document.getElementById('volume').valueAsNumber")
    return np.array(page.evaluate(f"lately({round(seconds * RATE)})")) * 10 ** (-volume_db / 20)


def place_of(heard, whole):
    """Return the sample of `whole` at which `heard` fits best."""
    energies = np.convolve(whole**2, np.ones(len(heard)), "valid")
    return int(np.argmin(energies - 2 * signal.correlate(whole, heard, "valid")))


def null_db(heard, whole):
    """Return what is left of `heard` when the stretch of `whole` that fits best is subtracted, against that stretch."""
    part = whole[place_of(heard, whole) :][: len(heard)]
    return 10 * np.log10(np.sum((heard - part) ** 2) / np.sum(part**2) + 1e-30)


def hears(page, whole, seconds=0.5, before_each_try=lambda: None):
    """Return what the page plays, once that nulls against `whole`. A loop's end or a new amount may spoil a try."""
    deadline, nulls_db = time.monotonic() + 60, []
    while time.monotonic() < deadline:
        before_each_try()
        nulls_db.append(null_db(heard := listen(page, seconds), whole))
        if nulls_db[-1] < -60:
            return heard
    raise AssertionError(f"it nulls only to {min(nulls_db):.0f} dB")
