"""Self-tuned Gamma-TCNMF against the best of a grid that is searched with the truth in hand."""

from itertools import product

from benchmarks import harness
from benchmarks.methods.arrays import load_scene, mean_gain_db

SCENES = ("paper", "studio", "stage-pa", "talk")
# k stays at its default: the cost depends only on (k - 1) * theta and alpha / (k - 1).
GRID = [
    *(
        {"alpha": alpha, "theta": theta}
        for alpha, theta in product((1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0), (0.1, 0.3, 1.0, 3.0, 10.0))
    ),
    *({"preset": preset} for preset in ("simulated", "studio")),
]


def main() -> None:
    """Search 47 settings on each of four scenes."""
    own, best = [], []
    for scene in SCENES:
        recording, truth = load_scene(scene)
        own.append(mean_gain_db("gamma-tcnmf", recording, truth))
        best.append(max(mean_gain_db("gamma-tcnmf", recording, truth, **point) for point in GRID))
    rows = [["Self-tuned", *own], ["Best of the grid", *best]]
    harness.table("methods_tuning", ["", *(f"`{scene}`" for scene in SCENES)], rows)
