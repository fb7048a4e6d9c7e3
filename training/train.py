"""The training loop. It saves its state as it goes, and takes it up again."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from bleedflow.separators.auto.suppress.network import Network
from training.lessons import Pool
from training.loss import combined, losses
from training.network import TorchNetwork
from training.optimiser import Optimiser

BATCH = 12
RATE = 1.8e-3
STEPS_FOR_A_SCENE = 8  # a new one joins the pool so often
FIRST_SCENES = 24
SAVE_STEPS = 200
SECOND_ROUND_SHARE = 0.75

Report = Callable[[int, dict[str, float]], None]


def train(scene_file: Callable[[int], Path], scenes: int, folder: Path, seed: int, steps: int, report: Report) -> Path:
    """Return the file of the trained weights. `report` gets the mean losses at each save.

    Scenes come into use in the order of their numbers, so that the later ones can be made meanwhile.
    """
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    model, checkpoint, first = TorchNetwork(), folder / "checkpoint.pt", 0
    optimiser = Optimiser(model)
    if checkpoint.exists():
        state = torch.load(checkpoint)
        model.load_state_dict(state["model"])
        optimiser.restore(state["optimiser"])
        first = state["step"]
    rng = np.random.default_rng([seed, first])
    pool, seen = Pool(rng, scene_file, scenes), list[dict[str, float]]()

    for step in range(first, steps):
        done = step / steps
        for _ in range(min(FIRST_SCENES, scenes) if step == first else step % STEPS_FOR_A_SCENE == 0):
            among = math.ceil(scenes * min(0.6 + done, 1))
            pool.add(among, Network(model.weights()), SECOND_ROUND_SHARE * (done > 0.03))
        cells, song, *known = (torch.from_numpy(part).float() for part in pool.batch(BATCH))
        terms = losses(model(cells, song), *known)
        pool.note((terms["worse"] + 6 * terms["harm"]).detach().numpy())
        model.zero_grad()
        torch.autograd.backward(combined(terms, done))
        optimiser.step(RATE * min(0.05 + 100 * done, 1.02 - done))
        seen.append({name: term.mean().item() for name, term in terms.items()})
        if (step + 1) % min(SAVE_STEPS, max(steps // 3, 1)) == 0 or step + 1 == steps:
            torch.save(
                {"model": model.state_dict(), "optimiser": optimiser.state(), "step": step + 1},
                folder / "checkpoint.part",
            )
            (folder / "checkpoint.part").replace(checkpoint)
            weights: dict[str, Any] = model.weights()  # NumPy before 2.2 would save `allow_pickle` as one more array
            np.savez(folder / "weights.npz", **weights)
            report(step + 1, {name: float(np.mean([each[name] for each in seen])) for name in terms})
            seen.clear()
    return folder / "weights.npz"
