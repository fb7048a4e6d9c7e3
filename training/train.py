"""The training loop. It saves its state as it goes, and takes it up again."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from training.batches import Pool
from training.lessons import Lesson
from training.loss import combined, losses
from training.network import TorchNetwork
from training.optimiser import Optimiser
from training.validation import merit, score

START = Path(__file__).with_name("start.npz")  # docs/model-card.md says where these weights come from
BATCH = 4
RATE = 1.2e-3
IN_USE = ((0, 0.88), (0.08, 1))  # at these shares of the steps, these shares of the scenes
WAY_GONE = 0.8  # from the start to the trained weights. Short of the whole way, the worst tracks fare better
SAVE_STEPS = 400
VALIDATED_AT = (0.9, 0.95, 1.0)  # of the steps. Earlier weights are still noisy from the high rate

Report = Callable[[int, Mapping[str, float]], None]


def train(
    lessons_in: Callable[[int], list[Lesson]],
    scenes: int,
    validation: Callable[[], Sequence[Lesson]],
    folder: Path,
    seed: int,
    steps: int,
    report: Report,
    *,
    bfloat16: bool = False,
) -> dict[str, Any]:
    """Return weights near those that did best on `validation`, or else near the last.

    `report` gets the mean losses at each save. Scenes come into use in the order of their numbers, so that the
    later ones can be made meanwhile.
    """
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    model, checkpoint = TorchNetwork(bfloat16=bfloat16), folder / "checkpoint.pt"
    pool = Pool(np.random.default_rng(seed))
    with np.load(START) as start:
        model.start_from(start)
    optimiser, first, best = Optimiser(model), 0, (-math.inf, model.state_dict())
    if checkpoint.exists():
        state = torch.load(checkpoint)
        model.load_state_dict(state["model"])
        optimiser.restore(state["optimiser"])
        first, best = state["step"], state["best"]
        pool.rng.bit_generator.state, pool.trouble = state["chance"], state["trouble"].numpy()

    in_use, seen = 0, list[dict[str, float]]()
    for step in range(first + 1, steps + 1):
        done = (step - 1) / steps
        while in_use < scenes * np.interp(done, *IN_USE):
            pool.add(lessons_in(in_use))
            in_use += 1
        batch = pool.batch(BATCH)
        terms = losses(batch, *model(batch))
        pool.note((terms["worse"] + 6 * terms["harm"]).detach().numpy())
        model.zero_grad()
        torch.autograd.backward(combined(terms))
        optimiser.step(RATE * min(0.1 + 100 * done, 1, 1.5 * (1.01 - done)))
        seen.append({name: term.mean().item() for name, term in terms.items()})
        if step in {math.ceil(share * steps) for share in VALIDATED_AT}:
            found = merit([score(model, lesson) for lesson in unheard]) if (unheard := validation()) else float(step)
            if found > best[0]:
                best = found, {name: values.clone() for name, values in model.state_dict().items()}
            report(step, {"validation": found} if unheard else {})
        if step % min(SAVE_STEPS, max(steps // 3, 1)) == 0 or step == steps:
            state = {"model": model.state_dict(), "optimiser": optimiser.state(), "step": step, "best": best}
            state |= {"chance": pool.rng.bit_generator.state, "trouble": torch.from_numpy(pool.trouble)}
            torch.save(state, folder / "checkpoint.part")
            (folder / "checkpoint.part").replace(checkpoint)
            report(step, {name: float(np.mean([each[name] for each in seen])) for name in terms})
            seen.clear()
    model.load_state_dict(best[1])
    with np.load(START) as start:
        return {name: start[name] + WAY_GONE * (end - start[name]) for name, end in model.weights().items()}
