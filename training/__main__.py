"""Make the scenes and train the mask's network. Run it again to go on after an interruption."""

import argparse
import json
import multiprocessing
import os
import shutil
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch

from bleedflow.cli.process import reuse_freed_memory
from bleedflow.separators.auto.method import METHOD
from training.examples import TRAINED_ON, Recipe, claim, make_examples, make_validation, read_lessons, scene_folder
from training.lessons import Lesson
from training.scenes.sound import Sources
from training.train import train

SCENES, STEPS, LONGEST_S = 340, 17000, 30.0


def main(arguments: list[str] | None = None) -> None:
    parser, options = _parse(arguments)
    os.environ["BLEEDFLOW_THREADS"] = "1"  # one core makes scenes, and one trains
    torch.set_num_threads(1)
    reuse_freed_memory()
    folder, recipe = options.folder, Recipe(options.seed, options.seconds, Sources(options.data, options.sound_font))
    fingerprint = recipe.fingerprint(METHOD.version) | {"scenes": str(options.scenes), "steps": str(options.steps)}
    try:
        claim(folder, fingerprint)
    except ValueError as error:
        parser.error(str(error))
    work = folder, recipe, range(options.scenes)
    maker = multiprocessing.get_context("spawn").Process(target=make_examples, args=work, daemon=True)
    maker.start()

    def lessons_in(number: int) -> list[Lesson]:
        path = scene_folder(folder, number)
        while maker.is_alive() and not path.exists():
            time.sleep(0.2)
        if not path.exists():
            raise SystemExit(f"{path} could not be made. The error is above.")
        return read_lessons(path)

    def validation() -> list[Lesson]:
        places = make_validation(folder, options.validate) if options.validate else []
        return [lesson for place in places for lesson in read_lessons(place)]

    def report(step: int, losses: Mapping[str, float]) -> None:
        if losses:
            print(f"step {step}:", ", ".join(f"{name} {value:.3f}" for name, value in losses.items()), flush=True)

    try:
        run = lessons_in, options.scenes, validation, folder, options.seed, options.steps, report
        weights = train(*run, bfloat16=options.bfloat16)
    finally:
        maker.terminate()
    np.savez(folder / "weights.npz", **weights)
    (folder / "weights.json").write_text(json.dumps(fingerprint | {"commit": _commit()}, indent=1) + "\n", "utf-8")
    print("The weights are in", folder / "weights.npz")


def _parse(arguments: list[str] | None) -> tuple[argparse.ArgumentParser, argparse.Namespace]:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("folder", type=Path, help="for the scenes (45 MB each), the checkpoint and weights.npz")
    parser.add_argument("--data", type=Path, help="the recordings that docs/model-card.md lists")
    parser.add_argument("--sound-font", type=Path, help="a General MIDI sound font, which FluidSynth plays")
    parser.add_argument("--validate", type=Path, help="sessions to choose the weights by, in songs/ and truth/")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--scenes", type=int, default=SCENES)
    parser.add_argument("--seconds", type=float, default=LONGEST_S, help="the longest that a scene lasts")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--bfloat16", action="store_true", help="faster, but only on a processor that has it")
    options = parser.parse_args(arguments)
    for folder, needed in ((options.data, TRAINED_ON), (options.validate, ("songs", "truth"))):
        if folder and (missing := [name for name in needed if not (folder / name).is_dir()]):
            parser.error(f"{folder} lacks the folder {missing[0]}. docs/model-card.md says where to get it.")
    if options.sound_font and not (options.sound_font.is_file() and shutil.which("fluidsynth")):
        parser.error(f"{options.sound_font} cannot be played. Check the path, and install FluidSynth.")
    if min(options.scenes, options.steps) < 1 or options.seconds < 4:
        parser.error("Training needs at least one step, and one scene of 4 seconds.")
    return parser, options


def _commit() -> str:
    command = ["git", "-C", str(Path(__file__).parent), "rev-parse", "--short", "HEAD"]
    found = shutil.which("git") and subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    return found or "unknown"


if __name__ == "__main__":
    main()
