"""A small AAF, for the commands that take one among other things."""

from benchmarks.features.aaf import EditBuilder
from tests.support.band import band

RATE, PEOPLE = 8000, ("Ann", "Bob")


def short_edit(path):
    """Two takes of two people, each cut in two."""
    path.parent.mkdir(parents=True, exist_ok=True)
    takes = {seed: band(seed, len(PEOPLE), 8, RATE)[0] for seed in (1, 2)}
    with EditBuilder(path, RATE) as edit:
        for m, person in enumerate(PEOPLE):
            sounds = [
                edit.embedded(f"4T{seed:02}-{half} {person}", take[m].reshape(2, -1)[half])
                for half in range(2)
                for seed, take in takes.items()
            ]
            edit.track(person, [edit.clip(sound, 0.5, 3) for sound in sounds])
    return path
