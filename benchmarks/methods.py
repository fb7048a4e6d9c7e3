"""What each published method gains, through `bleedflow clean`, and the papers' figures as targets."""

import numpy as np

from benchmarks.harness import BLEEDFLOW, Scores, run, scenes, score, verdict
from benchmarks.methods_shared import load_scene, mean_gain_db
from bleedflow.separators import METHOD_NAMES

SCENES = ("paper", "studio", "talk", "stage")
AS_IN_THE_PAPERS = {  # (method, preset): the scenes that imitate its experiment
    ("gamma-tcnmf", "simulated"): ("paper",),
    ("gamma-tcnmf", "studio"): ("studio",),
    ("sparse-tcnmf", "simulated"): ("paper",),
    ("sparse-tcnmf", "studio"): ("studio",),
    ("semiblind-ilrma", "stage"): ("stage",),
}
SEEDS = range(3)


def clean_and_score(method: str, preset: str, names: tuple[str, ...]) -> Scores:
    with scenes(*names) as folder:
        for name in names:
            flags = ["--param", f"preset={preset}"] if preset else []
            run(*BLEEDFLOW, "clean", folder / "songs" / name, "--method", method, *flags)
        return score(folder)


def main() -> bool:
    runs = {(method, ""): SCENES[:3] for method in METHOD_NAMES if method != "auto"} | AS_IN_THE_PAPERS
    runs["semiblind-ilrma", ""] = SCENES
    print(f"{'gain, dB':28}" + "".join(f"{scene:>8}" for scene in SCENES) + "   vocal of stage")
    gains, vocals = {}, {}
    for key, names in runs.items():
        scores = clean_and_score(*key, names)
        gains[key] = {name: figures["summary"]["gain"] for name, figures in scores.items()}
        cells = [f"{gains[key][name]:8.2f}" if name in names else " " * 8 for name in SCENES]
        if "stage" in scores:
            vocals[key] = scores["stage"]["tracks"]["vocal"]["gain"]
            cells.append(f"{vocals[key]:17.2f}")
        print(f"{' '.join(key):28}" + "".join(cells), flush=True)

    recording, truth = load_scene("paper")
    spreads = [
        np.ptp([mean_gain_db("gamma-tcnmf", recording, truth, seed=seed, preset=preset) for seed in SEEDS])
        for preset in ("simulated", None)
    ]
    print(f"gamma-tcnmf over {len(SEEDS)} seeds spans {spreads[0]:.5f} dB with the preset, {spreads[1]:.5f} self-tuned")

    met = [verdict("gamma-tcnmf's spread over seeds is under 0.01 dB", max(spreads) < 0.01)]
    for method, least in (("gamma-tcnmf", 5.5), ("sparse-tcnmf", 3.0)):
        lowest = min(gains[method, preset]["paper"] for preset in ("", "simulated"))
        met.append(verdict(f"{method} gains {least} dB on paper, self-tuned and as in the paper", lowest >= least))
    met.append(verdict("semiblind-ilrma gains 14 dB on the vocal of stage", vocals["semiblind-ilrma", ""] >= 14))
    return all(met)
