"""How much quicker a run is when only an amount has changed, so that the fit is kept."""

from benchmarks import harness, scenes

CHANGES = {
    "Another amount": "max_reduction_db: 12",
    "A passage": "tracks: {Vocal: {passages: [{from: 5, to: 9, suppress: 2}, {from: 12, to: 14, clean: no}]}}",
}


def main(seed: int = 1) -> None:
    """Time a first run of the demo's song, and a run after each kind of correction."""
    with scenes.opened("synth-band", seed) as scene:
        if (first := harness.clean(scene.song)).compiled:
            first = harness.clean(scene.song, "--redo")
        rows = []
        for change, text in CHANGES.items():
            (scene.song / "bleedflow.yaml").write_text(text)
            cost = harness.clean(scene.song)
            rows.append([change, cost.seconds, first.seconds, first.seconds / cost.seconds])
    harness.table("corrections", ["Change", "Time, s", "The first run, s", "Times as fast"], rows)
