"""How soon the studio plays a song, follows a control and saves, timed in Chromium from the click to the sound."""

import shutil
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks import harness, scenes

LONGEST_BUILT_S = 180.0  # a longer song is looped
STRENGTH_STEPS = (25, 15, 30, 13, 27)  # of the amount's slider, each of which runs the mask anew
LISTEN_S = 3.0  # before each change

# `untilSound` gives the seconds from an action to the first sample over -100 dB. `stops` counts the waits for audio.
LISTEN = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    connect.call(this, (window.ear = new AnalyserNode(this.context, { fftSize: 256 })));
    let wasWaiting = false;
    this.port.addEventListener("message", ({ data }) => {
      window.stops += data.isWaiting && !wasWaiting;
      wasWaiting = data.isWaiting;
    });
  }
  return connect.call(this, target);
};
window.untilSound = async (action, meanwhile = () => {}) => {
  const [began, samples] = [performance.now(), new Float32Array(256)];
  const sounds = () => {
    window.ear?.getFloatTimeDomainData(samples);
    return samples.some((sample) => Math.abs(sample) > 1e-5);
  };
  if (sounds()) throw new Error("It was not silent before.");
  for (action(); !sounds(); ) {
    meanwhile();
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  return (performance.now() - began) / 1000;
};
"""
OPEN = """untilSound(
  () => document.querySelector(".open").click(),
  () => document.querySelector("#play[aria-pressed=false]")?.click(),
)"""
TURN = """(step) => untilSound(() => {
  const slider = Object.assign(document.getElementById("amount-step"), { value: step });
  slider.dispatchEvent(new Event("input"));
})"""


def main(tracks: int = 12, seconds: float = 180.0, seed: int = 1, padded: bool = False) -> None:
    """Clean a synthesised song, and then use the studio on it. An hour of 24 tracks shows the server's memory.

    If `padded`, it is silent after three minutes, and is cleaned much sooner.
    """
    name = scenes.stand_in(tracks, min(seconds, LONGEST_BUILT_S))
    with scenes.opened(name, seed) as built, scenes.resized(built, seconds, with_truth=False, padded=padded) as scene:
        if (first := harness.clean(scene.song)).compiled:
            first = harness.clean(scene.song, "--redo")
        with studio(scene.song) as (page, server):
            rows = [["The first run", first.seconds, first.processor_s], *used(page, server)]
            peak_gb = _peak_bytes(server) / 1e9
    header = ["What", "Time, s", "Share of the first run", "Processor, s", "Share of its processor time"]
    cells = [
        [what, f"{wall_s:.2f}", f"{wall_s / first.seconds:.3f}"]
        + ([None, None] if cpu_s is None else [f"{cpu_s:.2f}", f"{cpu_s / first.processor_s:.3f}"])
        for what, wall_s, cpu_s in rows
    ]
    harness.table("studio", header, cells)
    print(f"The server took {peak_gb:.2f} GB at most.")


@contextmanager
def studio(song: Path) -> Iterator[tuple[Page, psutil.Process]]:
    """Give the list of songs in Chromium, and the server's process."""
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        raise SystemExit("This benchmark needs Chromium on the PATH.")
    command = [*harness.PYTHON, "-m", "bleedflow", "studio", song, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=harness.environment()) as server:
        try:
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.set_default_timeout(0)
                page.add_init_script(LISTEN)
                page.goto(server.stdout.readline().strip())
                page.locator(".open").wait_for()
                time.sleep(LISTEN_S)  # as long as it takes to choose a song
                yield page, psutil.Process(server.pid)
        finally:
            server.terminate()


def used(page: Page, server: psutil.Process) -> Iterator[list]:
    """Yield what was done, the seconds that it took, and those of the processor in the server and its workers."""
    yield ["From Open to the first sound", page.evaluate(OPEN), None]
    yield from listened(page, server)
    page.keyboard.press("Space")
    yield ["Saving an amount for a whole track", *_saved(page, server)]
    for key in ("p", ","):
        page.keyboard.press(key)
    yield ["Saving a passage of four seconds", *_saved(page, server)]


def listened(page: Page, server: psutil.Process) -> Iterator[list]:
    """The chosen track plays only what is removed, which is silence until the amount leaves 0."""
    for key in "s3":
        page.keyboard.press(key)
    page.evaluate("window.stops = 0")
    time.sleep(LISTEN_S)
    waits_s, costs_s = [], []
    for step in STRENGTH_STEPS:
        page.locator("#amount-step").fill("0")
        time.sleep(LISTEN_S)
        before_s = _processor_s(server)
        waits_s.append(page.evaluate(TURN, step))
        costs_s.append(_processor_s(server) - before_s)
    stops = page.evaluate("stops")
    yield ["From a new amount to its sound, in the median", statistics.median(waits_s), statistics.median(costs_s)]
    yield [f"The same at worst, with {stops} stops in the sound", max(waits_s), max(costs_s)]


def _saved(page: Page, server: psutil.Process) -> tuple[float, float]:
    time.sleep(LISTEN_S)
    began, before_s = time.perf_counter(), _processor_s(server)
    page.keyboard.press("Control+s")
    while page.locator("#status").text_content() != "Saved, and up to date":
        time.sleep(0.05)
    return time.perf_counter() - began, _processor_s(server) - before_s


def _processor_s(server: psutil.Process) -> float:
    total = sum(server.cpu_times()[:4])
    for worker in server.children():
        with suppress(psutil.Error):
            total += sum(worker.cpu_times()[:2])
    return total


def _peak_bytes(server: psutil.Process) -> int:
    """Only Linux tells another process's peak. Elsewhere, this is what it holds at the end."""
    with suppress(OSError):
        return 1024 * int(Path(f"/proc/{server.pid}/status").read_text().partition("VmHWM:")[2].split()[0])
    return int(server.memory_info().rss)
