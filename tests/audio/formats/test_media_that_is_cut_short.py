"""A file that states its size is refused if it has less. One that is made to be read up to a break is recovered."""

import numpy as np
import pytest

from bleedflow.audio import TruncatedError, probe
from bleedflow.errors import InputError
from tests.support.files import encoded, put, read_all
from tests.support.media import RATE, SOUND, film

FRAGMENTS = {"movflags": "empty_moov", "frag_duration": "200000"}


def check_recovered(whole, content, least_s):
    path = put(whole.with_stem("cut"), content)
    file, samples = probe(path), read_all(path)
    assert not file.complete
    assert file.warnings == (f"It breaks off before its end; {file.seconds:.1f} s of audio were recovered.",)
    assert least_s <= file.seconds
    np.testing.assert_array_equal(samples, read_all(whole)[:, : file.n_samples])


@pytest.mark.parametrize("share", [0.3, 0.6, 0.95])
@pytest.mark.parametrize(
    ("name", "codec", "fps"),
    [("a.mkv", "flac", 25), ("a.webm", "libopus", None), ("a.mxf", "pcm_s24le", 25), ("a.caf", "alac", None)],
)
def test_a_copy_that_stalled_is_refused_when_it_is_probed(tmp_path, name, codec, fps, share):
    content = (path := film(tmp_path / name, SOUND, RATE, codec, fps=fps)).read_bytes()
    assert probe(path).complete
    with pytest.raises(TruncatedError, match=f"{name}: is truncated: it holds .* bytes"):
        probe(put(path, content[: int(share * len(content))]))


def test_alac_in_caf_is_refused_without_its_end(tmp_path):
    ffmpeg_s = film(tmp_path / "a.caf", SOUND, RATE, "alac").read_bytes()
    for content in (ffmpeg_s[:-5], ffmpeg_s[: ffmpeg_s.rindex(b"pakt")], encoded(SOUND, "CAF", "ALAC_24")[:-5000]):
        with pytest.raises(TruncatedError, match=r"a\.caf: is truncated"):
            probe(put(tmp_path / "a.caf", content))


def test_a_matroska_copy_whose_room_was_reserved_is_refused_until_it_is_filled(tmp_path):
    content = film(tmp_path / "a.mka", SOUND, RATE, "flac", cluster_time_limit="100").read_bytes()
    with pytest.raises(TruncatedError, match="its end holds only zeros"):
        probe(put(tmp_path / "a.mka", content[: len(content) // 2].ljust(len(content), b"\0")))
    assert probe(put(tmp_path / "a.mka", content + bytes(100))).complete


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "aac", FRAGMENTS),
        ("a.mp4", "aac", {"frag_duration": "200000", "fps": 25}),
        ("a.mp4", "libopus", FRAGMENTS),
        ("a.mov", "pcm_s24le", FRAGMENTS),
        ("a.webm", "libopus", {"live": "1"}),
        ("a.oga", "flac", {"page_duration": "100000"}),
        ("a.aac", "aac", {}),
        ("a.mts", "aac", {}),
    ],
)
def test_a_recording_that_broke_off_is_recovered(tmp_path, name, codec, options):
    whole = film(tmp_path / name, SOUND, RATE, codec, **options)
    assert (probe(whole).complete, probe(whole).warnings) == (True, ())
    check_recovered(whole, whole.read_bytes()[: whole.stat().st_size * 7 // 10], 0.5)


@pytest.mark.parametrize(("flags", "first_box"), [("empty_moov", b"moof"), ("empty_moov+dash", b"sidx")])
def test_an_mp4_may_break_off_anywhere_in_its_last_fragment_s_header(tmp_path, flags, first_box):
    whole = film(tmp_path / "a.mp4", SOUND[:1, :14_400], RATE, movflags=flags, frag_duration="200000")
    content = whole.read_bytes()
    for end in range(content.rindex(first_box) - 3, content.rindex(b"mdat") + 8, 5):
        check_recovered(whole, content[:end], 0.2)


def test_damage_before_the_last_packet_is_not_taken_for_the_end(tmp_path):
    content = bytearray(film(tmp_path / "a.mp4", SOUND, RATE, **FRAGMENTS).read_bytes())
    at = content.index(b"mdat") + 1500
    content[at : at + 2000] = bytes(2000)
    with pytest.raises(InputError, match=r"a\.mp4: is damaged"):
        probe(put(tmp_path / "a.mp4", content[: len(content) * 7 // 10]))
