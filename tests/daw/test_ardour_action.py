"""The Ardour action, in the real Ardour GUI with the real bleedflow, and judged by Ardour's own export."""

import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

from bleedflow.report import read_json
from tests.support.ardour import RATE, Ardour, Region
from tests.support.band import band, gain_db
from tests.support.reaper import rolling_early

EARLY = RATE // 2 + 7  # the guitar's recorder started this much earlier

# Every region gets a gain and fades of its own, so that all five shapes occur, and the first a gain envelope.
STEPS = """
local shapes, number = { "FadeLinear", "FadeFast", "FadeSlow", "FadeConstantPower", "FadeSymmetric" }, 0
for track in Session:get_tracks():iter() do for region in track:to_track():playlist():region_list():iter() do
  local audio = region:to_audioregion()
  number = number + 1
  audio:set_scale_amplitude(1 - number / 10)
  audio:set_fade_in_length(3000 + 100 * number)
  audio:set_fade_in_shape(ARDOUR.FadeShape[shapes[number % 5 + 1]])
  audio:set_fade_out_length(5000 + 100 * number)
  audio:set_fade_out_shape(ARDOUR.FadeShape[shapes[(number + 2) % 5 + 1]])
  if number == 1 then
    audio:envelope():add(Temporal.timepos_t(30000), 0.5, false, false)
    audio:set_envelope_active(true)
  end
end end
snapshot("before")
action()
select_all()
local settings = io.open(Session:path() .. "/bleedflow.yaml", "w")
settings:write("presett: drums\\n")
settings:close()
action()
snapshot("failed")
os.remove(Session:path() .. "/bleedflow.yaml")
action()
snapshot("after")
Editor:undo(1)
snapshot("undone")
"""


def write_files(folder, samples):
    """Two mono tracks, a stereo file, and a stereo track with a file for each side, as Ardour records them."""
    vocal, guitar, keys, organ = samples
    files = {
        "Vocal.wav": vocal,
        "Guitar.wav": rolling_early(guitar, EARLY),
        "Keys.wav": np.stack([keys, 0.5 * keys], axis=1),
        "Organ%L.wav": 0.6 * organ,
        "Organ%R.wav": organ,
    }
    for name, sound in files.items():
        sf.write(folder / name, sound, RATE, "PCM_24")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ardour")
    # Ardour itself would expand $NAME in a folder's name. It leaves $$ and $1, which a shell would not.
    (media := folder / 'it\'s $$ "é" 100%').mkdir()
    ardour = Ardour(folder, folder / "Zoë's $1 %PATH%")
    recorded, truth = band(tracks=4, seconds=10, rate=RATE)
    write_files(media, recorded)
    ardour.create(
        [
            Region("Vocal", [(media / "Vocal.wav", 0)], RATE + 500, 500, 5 * RATE),
            Region("Vocal", [(media / "Vocal.wav", 0)], 5 * RATE + 11, 4 * RATE + 11, 5 * RATE),  # lies over the first
            Region("Guitar", [(media / "Guitar.wav", 0)], RATE - EARLY, 0, 9 * RATE),
            Region("Keys", [(media / "Keys.wav", 0), (media / "Keys.wav", 1)], 2 * RATE, RATE, 8 * RATE),
            Region("Organ", [(media / "Organ%L.wav", 0), (media / "Organ%R.wav", 0)], RATE + 33, 33, 9 * RATE),
        ]
    )
    subprocess.run([sys.executable, "-m", "bleedflow", "plugins", "install", "ardour"], env=ardour.env, check=True)
    said = ardour.drive(ardour.settings / "scripts" / "bleedflow.lua", STEPS)
    assert len(said) == 2, said
    exports = {name: ardour.export(name) for name in ("before", "after", "undone")}
    # The untouched session, with other audio under its regions, gives the exports to compare with.
    for cleaned in ardour.session.glob("cleaned/*/*.wav"):
        shutil.copyfile(cleaned, media / cleaned.name)
    exports["swapped"] = ardour.export("before")
    write_files(media, truth)
    return SimpleNamespace(ardour=ardour, said=said, truth=ardour.export("before"), **exports)


def test_the_export_is_sample_aligned_and_has_less_bleed(run):
    assert run.after.shape == run.before.shape
    for before, after in zip(run.before, run.after, strict=True):
        assert signal.correlate(after, before).argmax() == len(before) - 1
    assert gain_db(run.truth, run.before, run.after).min() > 6


def test_position_offset_gain_fades_and_layers_are_kept(run):
    assert np.abs(run.after - run.swapped).max() < 1e-5 < np.abs(run.after - run.before).max()


def test_the_cleaned_regions_are_on_new_playlists_and_the_old_ones_stay(run):
    (_, before), (playing, after) = run.ardour.playlists("before"), run.ardour.playlists("after")
    assert playing == {name: f"{name} cleaned" for name in ("Vocal", "Guitar", "Keys", "Organ")}
    for name, regions in before.items():
        assert [region.attrib for region in after[name]] == [region.attrib for region in regions]
    assert [after[name][0].get("channels") for name in playing.values()] == ["1", "1", "2", "2"]


def test_the_places_to_listen_are_markers_when_the_session_is_opened(run):
    (path,) = run.ardour.session.glob("cleaned/*/report.json")
    places, markers = read_json(path).listen, run.ardour.markers("after")
    assert len(markers) >= len(places) / 2 > 0  # the regions do not play all of their files
    for name, start, end in markers:
        place = places[(rank := int(name.split()[1].rstrip(","))) - 1]
        assert name == f"Listen {rank}, {place.track}: {place.reason}"
        assert abs(end - (RATE - EARLY + place.stop_s * RATE)) <= 1  # the song starts with the guitar's file
        assert 0 < end - start <= (place.stop_s - place.time_s) * RATE + 1


def test_one_undo_brings_the_original_sound_back(run):
    assert np.abs(run.undone - run.before).max() < 1e-6


def test_a_failure_shows_bleedflows_message_and_changes_nothing(run):
    nothing_selected, failure = run.said
    assert "Select the audio regions" in nothing_selected
    assert "bleedflow.yaml" in failure
    assert "presett" in failure
    (playing, before), (still_playing, after) = run.ardour.playlists("before"), run.ardour.playlists("failed")
    assert (still_playing, list(after)) == (playing, list(before))


def test_no_snapshot_of_the_actions_own_is_left(run):
    assert not list(run.ardour.session.glob("bleedflow*"))
