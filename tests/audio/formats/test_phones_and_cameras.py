"""The sound of M4A and video is read to the sample, and written back as WAV with the camera's timecode."""

import struct
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from wavinfo import WavInfoReader

from bleedflow.audio import NoAudioError, TruncatedError, copy_unchanged, is_audio, probe
from bleedflow.errors import InputError
from tests.support.files import inverted_copy, put, read_all, samples_of
from tests.support.media import NTSC, RATE, SOUND, box, error_db, film

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning")  # PyAV's next release removes those


@pytest.mark.parametrize(
    ("name", "codec", "options", "most_db"),
    [
        ("a.m4a", "aac", {}, -20),
        ("a.m4a", "alac", {}, -110),
        ("a.mp4", "aac", {"fps": 25}, -20),
        ("a.mp4", "libopus", {}, -15),
        ("a.webm", "libopus", {}, -15),
        ("a.mov", "pcm_s16le", {"fps": 25}, -70),
        ("a.mov", "pcm_s24be", {"fps": 25, "mono_streams": True}, -110),
        ("a.mxf", "pcm_s24le", {"fps": 25, "mono_streams": True}, -110),
    ],
)
def test_samples_line_up_whatever_the_encoder_s_delay(tmp_path, name, codec, options, most_db):
    path = film(tmp_path / name, SOUND, RATE, codec, **options).rename(tmp_path / "No extension")
    file = probe(path)
    assert is_audio(path)
    assert (file.sample_rate, file.channels, file.n_samples) == (RATE, 2, RATE)
    assert (file.output_name, file.has_picture) == ("No extension.wav", "fps" in options)
    assert error_db(SOUND, read_all(path)) < most_db
    copy_unchanged(file, tmp_path / "copy.wav")
    np.testing.assert_array_equal(samples_of(tmp_path / "copy.wav"), read_all(path))


@pytest.mark.parametrize(("name", "codec", "fps", "delay"), [("a.aac", "aac", None, 1024), ("a.mts", "ac3", 25, 256)])
def test_a_stream_that_states_no_delay_is_read_whole(tmp_path, name, codec, fps, delay):
    path = film(tmp_path / name, SOUND, RATE, codec, fps=fps)
    assert is_audio(path)
    assert error_db(SOUND, read_all(path)[:, delay:]) < -20


def test_an_edit_list_that_starts_the_sound_late_is_followed(tmp_path):
    path = film(tmp_path / "a.mov", SOUND, RATE, "pcm_s24le", fps=25, late=RATE // 2)
    assert error_db(np.pad(SOUND, ((0, 0), (RATE // 2, 0))), read_all(path)) < -110


def test_an_edit_list_that_trims_the_start_is_followed(tmp_path):
    path = film(tmp_path / "a.m4a", SOUND, RATE, "alac", late=-4800)
    assert probe(path).n_samples == RATE - 4800
    assert error_db(SOUND[:, 4800:], read_all(path)) < -110


def test_apple_s_own_note_of_the_delay_is_followed(tmp_path):
    content = film(tmp_path / "a.m4a", SOUND, RATE, use_editlist="0").read_bytes()
    gapless = box(b"data", struct.pack(">II", 1, 0) + f" 00000000 00000400 00000080 {RATE:016X}".encode())
    item = box(b"----", box(b"mean", b"\0\0\0\0com.apple.iTunes") + box(b"name", b"\0\0\0\0iTunSMPB") + gapless)
    tags = box(b"udta", box(b"meta", bytes(4) + box(b"hdlr", bytes(8) + b"mdirappl" + bytes(9)) + box(b"ilst", item)))
    index = content.rindex(b"moov") - 4
    path = put(tmp_path / "a.m4a", content[:index] + box(b"moov", content[index + 8 :] + tags))
    assert probe(path).n_samples == RATE
    assert error_db(SOUND, read_all(path)) < -20


def test_eight_channels_of_aac_are_read(tmp_path):
    """PyAV before 18.1.1 crashes on frames of eight planes."""
    sound = np.stack([np.roll(SOUND[0, :9600], 500 * channel) for channel in range(8)])
    assert error_db(sound[:3], read_all(film(tmp_path / "a.m4a", sound, RATE))[:3]) < -10


def test_a_tag_that_is_not_utf_8_does_no_harm(tmp_path):
    content = film(tmp_path / "a.m4a", SOUND, RATE, "alac", tags={"title": "Cafe!"}).read_bytes()
    assert b"Cafe!" in content
    assert error_db(SOUND, read_all(put(tmp_path / "a.m4a", content.replace(b"Cafe!", b"Caf\xe9!")))) < -110


@pytest.mark.parametrize("fps", [None, 25])
@pytest.mark.parametrize(("name", "codec"), [("a.mkv", "flac"), ("a.mts", "ac3")])
def test_a_stream_that_begins_later_than_another_stays_later(tmp_path, name, codec, fps):
    path = film(tmp_path / name, SOUND[[0, 0]], RATE, codec, fps=fps, late=(0, RATE // 2), mono_streams=True)
    first, second = read_all(path)
    assert not second[: RATE // 2].any()
    assert error_db(first[None, :RATE], second[None, RATE // 2 :]) < -60


@pytest.mark.parametrize(("name", "codec"), [("a.mkv", "flac"), ("a.mkv", "aac"), ("a.mts", "ac3")])
def test_sound_that_begins_after_the_picture_stays_later(tmp_path, name, codec):
    path = film(tmp_path / name, SOUND, RATE, codec, fps=25, late=RATE // 2)
    assert error_db(np.pad(SOUND, ((0, 0), (RATE // 2, 0))), read_all(path)) < -20


@pytest.mark.parametrize("codec", ["libopus", "aac"])
def test_sound_that_begins_with_the_picture_is_not_moved_by_a_rounded_time_stamp(tmp_path, codec):
    assert error_db(SOUND, read_all(film(tmp_path / "a.mkv", SOUND, RATE, codec, fps=25, late=30))) < -15


def test_sound_before_the_picture_is_kept_and_the_timecode_allows_for_it(tmp_path):
    tags = {"timecode": "01:00:00:00"}
    path = film(tmp_path / "a.mkv", SOUND, RATE, "flac", fps=25, late=-9600, tags=tags)
    assert error_db(SOUND, read_all(path)) < -70
    assert probe(path).time_reference == 3600 * RATE - 9600


@pytest.mark.parametrize(("starts", "is_noted"), [([0], False), ([-1, 0], False), ([0, 36_000], True)])
def test_an_edit_list_that_joins_several_pieces_gets_a_note(tmp_path, starts, is_noted):
    content = bytearray(film(tmp_path / "a.m4a", SOUND, RATE, "alac", movie_timescale="1000").read_bytes())
    entries = b"".join(struct.pack(">IiI", 250, start, 1 << 16) for start in starts)
    edits, at = box(b"edts", box(b"elst", struct.pack(">II", 0, len(starts)) + entries)), content.rindex(b"edts") - 4
    growth = len(edits) - int.from_bytes(content[at : at + 4])
    content[at : at + len(edits) - growth] = edits
    for at in (content.rindex(b"moov") - 4, content.rindex(b"trak") - 4):
        content[at : at + 4] = (int.from_bytes(content[at : at + 4]) + growth).to_bytes(4)
    warnings = probe(put(tmp_path / "a.m4a", content)).warnings
    assert ["off after each cut" in warning for warning in warnings] == [True] * is_noted


@pytest.mark.parametrize(
    ("name", "fps", "timecode", "pictures"),
    [
        ("a.mov", 25, "10:00:01:05", 25 * 36001 + 5),
        ("a.mxf", 25, "23:59:00:00", 25 * 86340),
        ("a.mkv", 25, "10:00:01:05", 25 * 36001 + 5),
        ("a.mov", NTSC, "01:00:00:00", 108_000),
        ("a.mov", NTSC, "01:01:00;02", 107_892 + 1800),
    ],
)
def test_the_camera_s_timecode_goes_into_bext(tmp_path, name, fps, timecode, pictures):
    file = probe(film(tmp_path / name, SOUND[:1], RATE, "pcm_s24le", fps=fps, tags={"timecode": timecode}))
    copy_unchanged(file, tmp_path / "copy.wav")
    assert WavInfoReader(str(tmp_path / "copy.wav")).bext.time_reference == round(pictures * RATE / Fraction(fps))
    np.testing.assert_array_equal(read_all(inverted_copy(file.path)), -read_all(file.path))


def with_timecode_rate(content, frames_per_s, frames):
    """Return a MOV that was made with the timecode 12:34:56:07 at 25, with another rate and count in that track."""
    content, rate = bytearray(content), Fraction(frames_per_s)
    at = content.index(b"tmcd", content.rindex(b"stsd")) + 20
    content[at : at + 9] = struct.pack(">IIB", rate.numerator, rate.denominator, round(rate))
    return content.replace((25 * 45296 + 7).to_bytes(4), frames.to_bytes(4), 1)


@pytest.mark.parametrize("has_picture", [True, False])
@pytest.mark.parametrize("frames_per_s", [30, NTSC, 50])
def test_a_mov_s_timecode_counts_at_its_own_rate(tmp_path, frames_per_s, has_picture):
    content = film(tmp_path / "a.mov", SOUND[:1, :9600], RATE, fps=25, tags={"timecode": "12:34:56:07"}).read_bytes()
    content = with_timecode_rate(content, frames_per_s, frames := 1_080_020)
    if not has_picture:  # its track is the first
        index = content.rindex(b"moov")
        content[index:] = content[index:].replace(b"trak", b"free", 1)
    file = probe(put(tmp_path / "a.mov", content))
    assert (file.has_picture, file.time_reference) == (has_picture, round(frames * RATE / Fraction(frames_per_s)))


@pytest.mark.parametrize(("frames_per_s", "frames"), [(25, 900_005), (NTSC, 1_080_005)])
def test_an_mxf_of_sound_alone_has_its_timecode(tmp_path, frames_per_s, frames):
    options = {"muxer": "mxf_opatom", "mxf_audio_edit_rate": str(frames_per_s), "tags": {"timecode": "10:00:00:05"}}
    file = probe(film(tmp_path / "a.mxf", SOUND[:1], RATE, "pcm_s24le", **options))
    assert (file.has_picture, file.time_reference) == (False, round(frames * RATE / Fraction(frames_per_s)))


def test_an_mxf_s_timecode_counts_at_its_own_rate(tmp_path):
    path = film(tmp_path / "a.mxf", SOUND[:1], RATE, "pcm_s24le", fps=50, tags={"timecode": "00:00:00:45"})
    base = bytes.fromhex("15020002")  # its tag and its size
    content = path.read_bytes().replace(base + (50).to_bytes(2), base + (25).to_bytes(2))
    assert probe(put(path, content)).time_reference == 45 * RATE // 25


def test_protection_silence_and_a_missing_index_are_named(tmp_path):
    key = {"encryption_scheme": "cenc-aes-ctr", "encryption_key": "0" * 32, "encryption_kid": "1" * 32}
    with pytest.raises(InputError, match=r"bought\.m4a: is copy-protected \(DRM\)"):
        probe(film(tmp_path / "bought.m4a", SOUND, RATE, **key))
    with pytest.raises(NoAudioError, match=r"drone\.mp4: has no sound"):
        probe(film(tmp_path / "drone.mp4", SOUND, RATE, None, fps=25))
    content = film(tmp_path / "a.m4a", SOUND, RATE).read_bytes()
    with pytest.raises(TruncatedError, match="has no index"):
        probe(put(tmp_path / "a.m4a", content[: content.rindex(b"moov") - 4]))
    with pytest.raises(TruncatedError, match="is truncated"):
        probe(put(tmp_path / "a.m4a", film(tmp_path / "b.m4a", SOUND, RATE, movflags="faststart").read_bytes()[:9000]))


@pytest.mark.parametrize(
    ("name", "codec"), [("a.m4a", "aac"), ("a.mxf", "pcm_s16le"), ("a.webm", "libopus"), ("a.caf", "alac")]
)
def test_any_damage_is_explained_or_harmless(tmp_path, name, codec):
    rng = np.random.default_rng(0)
    whole = film(tmp_path / name, SOUND[:1, :9600], RATE, codec, fps=25 * (name == "a.mxf")).read_bytes()
    read = 0
    for _ in range(40):
        content = np.frombuffer(whole, np.uint8).copy()
        content[rng.integers(len(content), size=4)] = rng.integers(256, size=4)
        with suppress(InputError):
            if probe(put(tmp_path / name, content.tobytes())).seconds < 60:
                assert np.isfinite(read_all(tmp_path / name)).all()
                read += 1
    assert read


def test_photos_and_text_are_not_taken_for_media(tmp_path):
    others = {
        "IMG_1.HEIC": b"\0\0\0\x18ftypheic" + bytes(64),
        "index.mts": b"G" * 4000,
        "GL01.LRV": b"\0\0\0\x18ftypmp41",
    }
    assert not any(is_audio(put(tmp_path / name, content)) for name, content in others.items())
