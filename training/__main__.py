"""Make the scenes and train the mask's network. Run it again to go on after an interruption."""

import argparse
import multiprocessing
import os
import shutil
import time
from pathlib import Path

import torch

from training.examples import make_examples, scene_path
from training.scenes.sound import Sources
from training.train import train

SCENES, STEPS, LONGEST_S = 400, 11000, 30.0
NEEDED_DATA = ("kit", "grooves", "rooms", "open")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("folder", type=Path, help="for the scenes (20 MB each), the checkpoint and weights.npz")
    parser.add_argument("--data", type=Path, help="the recordings that docs/model-card.md lists")
    parser.add_argument("--sound-font", type=Path, help="a General MIDI sound font, which FluidSynth plays")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--scenes", type=int, default=SCENES)
    parser.add_argument("--seconds", type=float, default=LONGEST_S, help="the longest that a scene lasts")
    parser.add_argument("--steps", type=int, default=STEPS)
    options = parser.parse_args(arguments)
    if options.data and (missing := [name for name in NEEDED_DATA if not (options.data / name).is_dir()]):
        parser.error(f"{options.data} lacks the folder {missing[0]}. docs/model-card.md says where to get it.")
    if options.sound_font and not (options.sound_font.is_file() and shutil.which("fluidsynth")):
        parser.error(f"{options.sound_font} cannot be played. Check the path, and install FluidSynth.")
    if min(options.scenes, options.steps) < 1 or options.seconds < 4:
        parser.error("Training needs at least one step, and one scene of 4 seconds.")

    os.environ["BLEEDFLOW_THREADS"] = "1"  # one core makes scenes, and one trains
    torch.set_num_threads(1)
    work = options.folder, options.seed, options.scenes, Sources(options.data, options.sound_font), options.seconds
    maker = multiprocessing.get_context("spawn").Process(target=make_examples, args=work, daemon=True)
    maker.start()

    def scene_file(number: int) -> Path:
        path = scene_path(options.folder, number)
        while maker.is_alive() and not path.exists():
            time.sleep(0.2)
        if not path.exists():
            raise SystemExit(f"{path} could not be made. The error is above.")
        return path

    def report(step: int, losses: dict[str, float]) -> None:
        print(f"step {step}:", ", ".join(f"{name} {value:.3f}" for name, value in losses.items()), flush=True)

    try:
        print(
            "The weights are in", train(scene_file, options.scenes, options.folder, options.seed, options.steps, report)
        )
    finally:
        maker.terminate()


if __name__ == "__main__":
    main()
