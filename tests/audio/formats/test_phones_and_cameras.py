"""The sound of M4A and video is read to the sample, and written back as WAV with the camera's timecode."""

import struct
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal
from wavinfo import WavInfoReader

from bleedflow.audio import NoAudioError, TruncatedError, copy_unchanged, is_audio, probe
from bleedflow.errors import InputError
from tests.support.files import encoded, inverted_copy, put, read_all, samples_of
from tests.support.media import film

RATE = 48000
NTSC = Fraction(30000, 1001)
SOUND = signal.sosfilt(
    signal.butter(4, 3000, fs=RATE, output="sos"), 0.2 * np.random.default_rng(0).standard_normal((2, RATE))
)


def error_db(wanted, found):
    return 10 * np.log10(np.sum((wanted - found[:, : wanted.shape[1]]) ** 2) / np.sum(wanted**2))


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
    def box(name, body):
        return struct.pack(">I4s", 8 + len(body), name) + body

    content = film(tmp_path / "a.m4a", SOUND, RATE, use_editlist="0").read_bytes()
    gapless = box(b"data", struct.pack(">II", 1, 0) + f" 00000000 00000400 00000080 {RATE:016X}".encode())
    item = box(b"----", box(b"mean", b"\0\0\0\0com.apple.iTunes") + box(b"name", b"\0\0\0\0iTunSMPB") + gapless)
    tags = box(b"udta", box(b"meta", bytes(4) + box(b"hdlr", bytes(8) + b"mdirappl" + bytes(9)) + box(b"ilst", item)))
    index = content.rindex(b"moov") - 4
    path = put(tmp_path / "a.m4a", content[:index] + box(b"moov", content[index + 8 :] + tags))
    assert probe(path).n_samples == RATE
    assert error_db(SOUND, read_all(path)) < -20


def test_alac_in_caf_is_read_exactly(tmp_path):
    path = put(tmp_path / "a.caf", encoded(SOUND, "CAF", "ALAC_24"))
    np.testing.assert_array_equal(read_all(path), samples_of(path))


@pytest.mark.parametrize(
    ("name", "fps", "timecode", "pictures"),
    [
        ("a.mov", 25, "10:00:01:05", 25 * 36001 + 5),
        ("a.mxf", 25, "23:59:00:00", 25 * 86340),
        ("a.mov", NTSC, "01:00:00:00", 108_000),
        ("a.mov", NTSC, "01:01:00;02", 107_892 + 1800),
    ],
)
def test_the_camera_s_timecode_goes_into_bext(tmp_path, name, fps, timecode, pictures):
    file = probe(film(tmp_path / name, SOUND[:1], RATE, "pcm_s24le", fps=fps, tags={"timecode": timecode}))
    copy_unchanged(file, tmp_path / "copy.wav")
    assert WavInfoReader(str(tmp_path / "copy.wav")).bext.time_reference == round(pictures * RATE / Fraction(fps))
    np.testing.assert_array_equal(read_all(inverted_copy(file.path)), -read_all(file.path))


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


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "aac"), ("a.mxf", "pcm_s16le"), ("a.webm", "libopus")])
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
