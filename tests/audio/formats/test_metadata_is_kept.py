"""A copy keeps its original's metadata byte for byte, but for what would now be false."""

import hashlib
import struct

import numpy as np
import pytest
import soundfile as sf
from wavinfo import WavInfoReader

from bleedflow.audio import probe
from tests.support.files import (
    bext,
    chunk,
    chunks_of,
    data,
    encoded,
    fmt,
    inverted_copy,
    ixml,
    metadata_of,
    noise,
    pcm,
    put,
    read_all,
    riff,
    samples_of,
)

LATE = 2**32 + 12345
CUE = chunk(b"cue ", struct.pack("<III4sIII", 1, 1, 700, b"data", 0, 0, 700))
LABEL = chunk(b"LIST", b"adtl" + chunk(b"labl", struct.pack("<I", 1) + b"Chorus\0"))


@pytest.mark.parametrize("after_audio", [False, True])
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_timecode_cues_and_unknown_chunks_stay(tmp_path, encoding, after_audio):
    metadata = [bext(LATE, "Café".encode(encoding)), ixml("Boom"), CUE, LABEL, chunk(b"odd!", b"abc")]
    audio = [fmt(), data(noise())]
    path = put(tmp_path / "a.wav", riff(*(audio + metadata if after_audio else metadata + audio)))
    copy = inverted_copy(path)
    assert probe(path).time_reference == LATE
    assert metadata_of(copy) == metadata_of(path)
    info = WavInfoReader(str(copy), bext_encoding=encoding)
    assert (info.bext.time_reference, info.bext.description, info.ixml.scene) == (LATE, "Café", "12")
    assert (list(info.cues.each_cue()), info.cues.label_and_note(1)[0]) == ([(1, 700)], "Chorus")
    np.testing.assert_array_equal(samples_of(copy), -samples_of(path))


def test_what_described_the_old_samples_goes(tmp_path):
    false = [
        chunk(name, bytes(16)) for name in (b"PEAK", b"levl", b"MD5 ", b"ovwf", b"umid", b"regn", b"minf", b"elm1")
    ]
    copy = inverted_copy(put(tmp_path / "a.wav", riff(fmt(), *false[:4], data(noise()), *false[4:], bext())))
    assert [name for name, _ in chunks_of(copy)] == [b"fmt ", b"data", b"bext"]
    assert struct.unpack_from("<I", copy.read_bytes(), 4) == (copy.stat().st_size - 8,)


@pytest.mark.parametrize(("container", "name"), [("AIFF", b"PEAK"), ("CAF", b"peak"), ("WAVEX", b"PEAK")])
def test_peaks_go_in_other_containers_too(tmp_path, container, name):
    path = put(tmp_path / "a", encoded(noise(), container, "FLOAT"))
    assert name in path.read_bytes()
    assert name not in inverted_copy(path).read_bytes()


def test_the_channel_mask_stays(tmp_path):
    content = bytearray(encoded(noise(100, 6), "WAVEX"))
    content[40:44] = struct.pack("<I", 0x60F)
    path = put(tmp_path / "a.wav", content)
    assert metadata_of(inverted_copy(path)) == metadata_of(path)


def test_aiff_markers_stay_and_its_audio_may_start_late(tmp_path):
    (_, common), (_, sound) = chunks_of(put(tmp_path / "plain.aif", encoded(noise(3000), "AIFF")), ">")
    parts = (b"COMM", common), (b"MARK", b"\0\1\0\1\0\0\0\7\2Go"), (b"SSND", struct.pack(">II6x", 6, 0) + sound[8:])
    body = b"AIFF" + b"".join(chunk(*part, order=">") for part in (*parts, (b"ID3 ", b"tag")))
    path = put(tmp_path / "a.aif", chunk(b"FORM", body, order=">"))
    assert metadata_of(inverted_copy(path), ">") == metadata_of(path, ">")
    np.testing.assert_array_equal(read_all(inverted_copy(path)), -samples_of(tmp_path / "plain.aif"))


@pytest.mark.parametrize(
    ("container", "extra"),
    [
        ("W64", b"bext" + bytes.fromhex("f3acd3118cd100c04f8edb8a") + struct.pack("<Q", 24 + 617) + bext(LATE)[8:]),
        ("CAF", b"uuid" + struct.pack(">Q", 5) + b"hello"),
    ],
    ids=["W64", "CAF"],
)
def test_chunks_with_long_sizes_stay(tmp_path, container, extra):
    content, audio = encoded(noise(3000), container), b"data"
    extra += bytes(-len(extra) % 8 * (container == "W64"))
    copy = inverted_copy(put(tmp_path / "a", content.replace(audio, extra + audio, 1)))
    assert extra in copy.read_bytes()
    assert probe(copy).time_reference == (LATE if container == "W64" else None)
    np.testing.assert_array_equal(samples_of(copy), -samples_of(put(tmp_path / "plain", content)))


@pytest.mark.parametrize("pad", [True, False])
def test_an_odd_length_with_or_without_its_pad_byte(tmp_path, pad):
    samples, filler = noise(48_001), chunk(b"LIST", bytes(400_000))
    path = put(tmp_path / "a.wav", riff(fmt(), filler, data(samples, pad=pad), ixml("Boom")))
    assert (probe(path).n_samples, probe(path).channel_names, probe(path).complete) == (48_001, ("Boom",), True)
    negated = -read_all(path)
    assert inverted_copy(path).read_bytes() == riff(fmt(), filler, data(negated), ixml("Boom"))


@pytest.mark.parametrize("trailer", [b"TAG" + bytes(125), b"ID3\3" + b"x" * 5000, bytes(4096), b"\n"], ids=len)
def test_bytes_after_the_last_chunk_are_kept_and_are_not_audio(tmp_path, trailer):
    path = put(tmp_path / "a.wav", riff(fmt(), data(noise(3000))) + trailer)
    assert (probe(path).n_samples, probe(path).complete) == (3000, True)
    assert inverted_copy(path).read_bytes() == riff(fmt(), data(-read_all(path))) + trailer


def flac_block(kind, body):
    return bytes([kind]) + len(body).to_bytes(3) + body


def test_flac_keeps_its_tags_and_gets_a_true_checksum(tmp_path):
    content = encoded(noise(9000), "FLAC")
    tags = [b"ARTIST=Bj\xc3\xb6rn", b"TIME_REFERENCE=%d" % LATE, b"x" * 0x31]
    comments = struct.pack("<II", 0, len(tags)) + b"".join(struct.pack("<I", len(tag)) + tag for tag in tags)
    kept = flac_block(4, comments) + flac_block(2, b"riff" + ixml("Boom")) + flac_block(0x81, bytes(100))
    seek_table = flac_block(3, struct.pack(">QQH", 0, 0, 4096))
    path = put(tmp_path / "a.flac", content[:42] + seek_table + kept + content[content.index(b"\xff\xf8", 42) :])
    assert (probe(path).time_reference, probe(path).channel_names) == (LATE, ("Boom",))
    copy = inverted_copy(path)
    assert copy.read_bytes()[42:].startswith(kept)
    assert copy.read_bytes()[26:42] == hashlib.md5(pcm(-samples_of(path))).digest()
    with sf.SoundFile(copy) as flac:
        assert flac.artist == "Björn"


ENTITY_BOMB = b'<!DOCTYPE x [<!ENTITY a "aaaaaaaaaa"><!ENTITY b "&a;&a;&a;">]>'


@pytest.mark.parametrize(
    ("metadata", "names"),
    [
        (ixml("Zoë", "太鼓"), ("Zoë", "太鼓")),
        (ixml("Zoë", "Bo", encoding="latin-1"), ("Zoë", "Bo")),
        (ixml("Zoë", "Bo", encoding="utf-16"), ("Zoë", "Bo")),
        (ixml("Tom & Jo", "a &lt; b"), ("Tom & Jo", "a < b")),
        (ixml("One", "Two", "Three"), ("One", "Two")),
        (ixml("One", "<broken"), ("One", "")),
        (chunk(b"iXML", ixml("One", "Two")[8:] + bytes(500)), ("One", "Two")),
        (chunk(b"iXML", ixml("A", "B")[8:].replace(b"E_INDEX>1", b"E_INDEX>9")), ("", "B")),
        (chunk(b"iXML", ENTITY_BOMB + ixml("&b;", "\x1b[2J")[8:]), ("&b;", "[2J")),
        (chunk(b"iXML", b"\xff\x00 no XML"), ("", "")),
        (bext(0, b"sTAKE=4\r\nsTRK3=Boom\r\nsTRK4=Lav\r\n"), ("Boom", "Lav")),
        (bext(0, b"TRL=L\r\nTRR=R\r\nTR1=One\r\n"), ("", "")),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else "+".join(value),
)
def test_track_names_are_read_as_far_as_they_can_be(tmp_path, metadata, names):
    path = put(tmp_path / "a.wav", riff(fmt(2), metadata, data(noise(10, 2))))
    assert probe(path).channel_names == names
    assert metadata in inverted_copy(path).read_bytes()


def test_scene_take_and_timecode_come_from_either_chunk(tmp_path):
    stamp = b"<SPEED><T_HI>1</T_HI><T_LO>12345</T_LO></SPEED>".replace(b"T_", b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_")
    in_ixml = chunk(b"iXML", b"<BWFXML><SCENE>2C</SCENE><TAKE>01</TAKE>" + stamp + b"</BWFXML>")
    for metadata in (in_ixml, bext(LATE, b"gSCENE=2C\r\ngTAKE=01\r\n")):
        file = probe(put(tmp_path / "a.wav", riff(fmt(), metadata, data(noise()))))
        assert (file.scene, file.take, file.time_reference) == ("2C", "01", LATE)
