"""Did anything get worse? Clean the synthesised scenes, and compare each track with the last accepted figures."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks import harness, quality, scenes, scoring
from benchmarks.references import floor

ACCEPTED = Path(__file__).with_name("accepted.json")
FORMAT_VERSION, SEED = 1, 1

# How far a track's figure may fall, or for harm rise. These are judgements: another processor rounds otherwise, which
# can tip a decision in the fit, and a real fault costs more than this.
TOLERANCES = {"gain": 0.5, "treble": 1.0, "pauses": 1.5, "harm": 1.0, "untouched": 0.0}
# By what factor each ratio to the floor may grow. Processors differ in their SIMD, so only gross slowing is caught.
COST_FACTORS = {"time": 2.0, "memory": 1.5}

Record = dict[str, Any]  # "scenes": each scene's tracks with their figures; "against the floor": the two ratios


def main(
    accept: Annotated[bool, typer.Option("--accept", help="Record this run's figures as accepted.")] = False,
) -> None:
    """Clean the synthesised scenes, and exit with 1 if a track, the time or the memory got worse."""
    now = measure()
    harness.store("check", now)
    if accept:
        if ACCEPTED.exists():  # a loss that is accepted must be seen, so that it can be told
            for loss in what_got_worse(json.loads(ACCEPTED.read_text("utf-8")), now):
                print(f"Accepted as worse: {loss}")
        ACCEPTED.write_text(as_text(now), "utf-8")
    accepted = json.loads(ACCEPTED.read_text("utf-8"))
    if accepted.get("format_version") != FORMAT_VERSION:
        raise SystemExit(f"{ACCEPTED} has another format. Record it anew with --accept.")

    columns = {key: title for key, title in quality.COLUMNS.items() if key != "worst seed"} | {"untouched": "Untouched"}
    rows = [[f"`{name}`", *map(scoring.summarise(tracks).get, columns)] for name, tracks in now["scenes"].items()]
    harness.table("check", ["Scene", *columns.values()], rows)
    print(
        "Against the floor: {time:.1f} times the processor time, and {memory:.1f} times the memory.".format(
            **now["against the floor"]
        )
    )
    if worse := list(what_got_worse(accepted, now)):
        advice = 'If that is meant, record it with: make bench ONLY="check --accept"'
        raise SystemExit("\n".join(["Worse than accepted:", *(f"  {line}" for line in worse), advice]))
    print(f"Recorded in {ACCEPTED}." if accept else "Nothing got worse.")


def measure() -> Record:
    """Clean each scene on one thread, beside its floor."""

    def one(name: str) -> tuple[scoring.Tracks, harness.Cost, harness.Cost]:
        with scenes.opened(name, SEED) as scene:
            cost = harness.clean(scene.song, BLEEDFLOW_THREADS="1")
            if cost.compiled:
                cost = harness.clean(scene.song, "--redo", BLEEDFLOW_THREADS="1")
            harness.say(f"{name}: {cost.processor_s:.0f} s of processor time")
            return scoring.score(scene), cost, floor.cost(scene.song, BLEEDFLOW_THREADS="1")

    first, *others = scenes.SYNTHESISED  # the first goes alone, so that the kernels are compiled only once
    tracks, costs, floors = zip(one(first), *harness.side_by_side(one, others), strict=True)
    ratios = {
        "time": sum(cost.processor_s for cost in costs) / sum(cost.processor_s for cost in floors),
        "memory": max(cost.peak_gb for cost in costs) / max(cost.peak_gb for cost in floors),
    }
    return {"scenes": dict(zip(scenes.SYNTHESISED, tracks, strict=True)), "against the floor": ratios}


def what_got_worse(accepted: Record, now: Record) -> Iterator[str]:
    """Yield a line for each accepted figure that is now missing, or worse by more than its tolerance."""
    for scene, tracks in accepted["scenes"].items():
        for track, figures in tracks.items():
            for key, before in figures.items():
                after = now["scenes"].get(scene, {}).get(track, {}).get(key)
                if after is None:
                    yield f"{scene}, {track}: {key} is missing"
                elif not (after - before if key == "harm" else before - after) <= TOLERANCES[key]:
                    yield f"{scene}, {track}: {key} is {after:.2f}, and was {before:.2f}"
    for scene in now["scenes"].keys() - accepted["scenes"].keys():
        yield f"{scene} has no accepted figures"
    for key, factor in COST_FACTORS.items():
        before, after = (record["against the floor"][key] for record in (accepted, now))
        if not after <= factor * before:
            yield f"the {key} is {after:.1f} times the floor's, and was {before:.1f} times"


def as_text(record: Record) -> str:
    """Return JSON with a line for each track, so that a diff shows which tracks changed."""

    def line(figures: scoring.Figures) -> str:
        return json.dumps({key: round(value, 2) for key, value in figures.items() if key in TOLERANCES | COST_FACTORS})

    blocks = [
        f'  "{scene}": {{\n' + ",\n".join(f'   "{track}": {line(own)}' for track, own in tracks.items()) + "\n  }"
        for scene, tracks in record["scenes"].items()
    ]
    head = f'{{\n "format_version": {FORMAT_VERSION},\n "against the floor": {line(record["against the floor"])},\n'
    return head + ' "scenes": {\n' + ",\n".join(blocks) + "\n }\n}\n"
