"""Whatever is done to a profile or a kept fit, it works or is turned down. It never ends in a traceback."""

import io
import json
import lzma
import random
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.errors import BleedflowError, UsageError
from bleedflow.pipeline import Job
from bleedflow.pipeline.separation import passes
from bleedflow.pipeline.stored.kept_fit import load_fit, write_fit
from bleedflow.pipeline.stored.profiles import check_destination, load_profile
from bleedflow.progress import no_progress
from bleedflow.settings import Settings
from bleedflow.song import SongSource
from tests.support import methods
from tests.support.files import put

SEED, TRIALS = 0, 20
RATE = 8000
NOISE = np.random.default_rng(0).normal(0, 0.1, (2, RATE // 2)).astype(np.float32)
MODELS = ("auto", "auxiva", "dmnmf", "gamma-tcnmf", "mnmf")  # one method for each class of model
VALUES = [None, True, False, -1, 0, 1, 3, 0.5, 2**40, 10**400, float("inf"), float("nan"), "", "hann", [], [0], {}]
ARRAY_CHANGES = [
    *(np.ravel, np.transpose, np.flip, np.zeros_like, np.asfortranarray),
    *(lambda a: a[:0], lambda a: a[1:], lambda a: a[..., 1:], lambda a: a[None], lambda a: np.concatenate([a, a])),
    *(lambda a, kind=kind: a.real.astype(kind) for kind in ("?", "i8", "f2", "f8", ">f4", "c8", "U1")),
    *(lambda a, value=value: np.full_like(a, value) for value in (-1, 1, 1 << 40)),
]


def members_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.fixture(scope="module", params=MODELS)
def valid(request, tmp_path_factory):
    """The members of a profile and of a kept fit, for two channels."""
    name, folder = request.param, tmp_path_factory.mktemp("fits")
    if name == "auto":
        saved = lzma.decompress(Path(__file__).with_name("auto-version-4.profile.xz").read_bytes())
        (fitted,) = load_profile(put(folder / "profile", saved)).passes
    else:
        fit = methods.fit(name, NOISE, rate=RATE, **methods.QUICK[name] | {"iterations": 1})
        fitted = passes.Pass(name, fit, (0, 1), (0, 1))
    write_fit(folder / "fit", "digest", [fitted], 0)
    kept = members_of((folder / "fit").read_bytes())
    model = json.loads(kept["fit.json"])["passes"][0]["stretches"][0][2]
    header = {"format_version": 1, "sample_rate": RATE, "tracks": {"Vocal": [0], "Guitar": [1]}}
    header["passes"] = [{"method": name, "method_version": 1, "targets": [0, 1], "model": model}]
    arrays = {name: content for name, content in kept.items() if name != "fit.json"}
    return {"profile": {"profile.json": json.dumps(header).encode()} | arrays, "kept fit": kept}


def load(kind, folder, data):
    """Return the passes in the file, or None if it is turned down."""
    if kind == "kept fit":
        put(folder / ".bleedflow-state/song.fit", data)
        return load_fit(Job("Song", SongSource("Song", folder.parent), folder), "digest")
    try:
        return load_profile(put(folder / "profile", data)).passes
    except BleedflowError as error:
        if error.path != folder / "profile" or not error.fix:
            raise
        return None


def apply(fitted):
    """Do with a fit what a run does."""
    wishes = [Settings().for_track(None)] * len(NOISE)
    passes.leaks_db(fitted, len(NOISE))
    passes.back_offs(fitted)
    return list(passes.find_bleed(fitted, ArrayRecording(NOISE, RATE), wishes, range(NOISE.shape[1]), no_progress))


def slots(tree):
    """Yield each place in a header. Of a long list, such as the tiles, the first three items will do."""
    for key in tree if isinstance(tree, dict) else range(len(tree))[:3] if isinstance(tree, list) else ():
        yield tree, key
        yield from slots(tree[key])


def with_other_bytes(data, rng, within):
    changed, at = bytearray(data), rng.randrange(-within, within) % len(data)
    changed[at : at + rng.choice([1, 1, 8])] = rng.choices(b"(){}[]'\",:0 9\n\0\xff", k=rng.choice([0, 1, 1, 1]))
    return bytes(changed)


def damage_the_file(members, rng):
    return with_other_bytes(zipped(members), rng, within=300)


def damage_an_arrays_header(members, rng):
    name = rng.choice(list(members)[1:])
    return zipped(members | {name: with_other_bytes(members[name][:80], rng, within=80) + members[name][80:]})


def change_a_value(members, rng):
    name = next(iter(members))
    holder, key = rng.choice(list(slots(header := json.loads(members[name]))))
    holder[key] = rng.choice(VALUES)
    if rng.random() < 0.1:
        del holder[key]
    return zipped(members | {name: json.dumps(header)})


def change_an_array(members, rng):
    header = json.loads(next(iter(members.values())))
    name = rng.choice([f"{holder[key]}.npy" for holder, key in slots(header) if key == "array"])
    np.save(changed := io.BytesIO(), rng.choice(ARRAY_CHANGES)(np.load(io.BytesIO(members[name]))))
    return zipped(members | {name: changed.getvalue()})


@pytest.mark.filterwarnings("ignore")  # NumPy's, about the absurd numbers
@pytest.mark.parametrize("kind", ["profile", "kept fit"])
@pytest.mark.parametrize("mutate", [damage_the_file, damage_an_arrays_header, change_a_value, change_an_array])
def test_it_works_or_is_turned_down(tmp_path, valid, kind, mutate):
    rng, turned_down = random.Random(f"{SEED} {kind}"), 0
    assert apply(load(kind, tmp_path, zipped(valid[kind])))
    for _ in range(TRIALS):
        if (fitted := load(kind, tmp_path, mutate(valid[kind], rng))) is None:
            turned_down += 1
        else:
            with suppress(BleedflowError):  # numbers so large that the method breaks down
                apply(fitted)
    assert turned_down > TRIALS // 5


@pytest.mark.parametrize("valid", ["auto"], indirect=True)
@pytest.mark.parametrize(
    ("member", "good", "bad"),
    [("0.npy", b"(2,), }", b"(2,,  }"), ("profile.json", b'"channel": 1', b'"channel": true')],
    ids=["an array's header", "true for a number"],
)
def test_a_damaged_profile_is_called_that(tmp_path, valid, member, good, bad):
    members = valid["profile"]
    with pytest.raises(UsageError, match=r"profile: .*damaged.*--save-profile"):
        load_profile(put(tmp_path / "profile", zipped(members | {member: members[member].replace(good, bad)})))


def test_a_zip_that_cannot_be_listed_is_not_taken_for_a_profile_to_replace(tmp_path):
    data = bytearray(zipped({"profile.json": b"{}"}))
    data[data.index(b"PK\1\2") + 6] = 99  # the version of zip that it needs
    with pytest.raises(BleedflowError, match="not a profile"):
        check_destination(put(tmp_path / "profile", data), overwrite=False)
