"""Self-tuned Gamma-TCNMF against the best of a grid that is searched with the truth in hand."""

from itertools import product

from benchmarks.harness import verdict
from benchmarks.methods_shared import load_scene, mean_gain_db

SCENES = ("paper", "studio", "stage-pa", "talk")
# k stays at its default: the cost depends only on (k - 1) * theta and alpha / (k - 1).
GRID = [
    *(
        {"alpha": alpha, "theta": theta}
        for alpha, theta in product((1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0), (0.1, 0.3, 1.0, 3.0, 10.0))
    ),
    *({"preset": preset} for preset in ("simulated", "studio")),
]
WITHIN_DB = 0.5


def main() -> bool:
    print(f"{'scene':10}{'self-tuned':>11}{'best of grid':>14}  at")
    behind_db = {}
    for scene in SCENES:
        recording, truth = load_scene(scene)
        own = mean_gain_db("gamma-tcnmf", recording, truth)
        gains = [mean_gain_db("gamma-tcnmf", recording, truth, **point) for point in GRID]
        print(f"{scene:10}{own:11.2f}{max(gains):14.2f}  {GRID[gains.index(max(gains))]}", flush=True)
        behind_db[scene] = max(gains) - own
    met = [verdict(f"within {WITHIN_DB} dB of the grid on {scene}", behind_db[scene] <= WITHIN_DB) for scene in SCENES]
    return all(met)
