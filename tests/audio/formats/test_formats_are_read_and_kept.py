"""Every container and sample format is read as libsndfile reads it, and written back as what it was."""

import pickle
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile as sf

from bleedflow.audio import Reader, copy_unchanged, is_audio, output_names, probe, write_copy, write_wav
from bleedflow.errors import InputError
from tests.support.files import chunk, encoded, fmt, inverted_copy, noise, put, read_all, riff, samples_of

SUBTYPES = ("PCM_U8", "PCM_S8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
FORMATS = [
    (container, subtype, endian)
    for container in ("WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "FLAC")
    for subtype in SUBTYPES
    for endian in {"WAV": ("FILE", "BIG"), "AIFF": ("FILE", "LITTLE"), "CAF": ("FILE", "LITTLE")}.get(
        container, ["FILE"]
    )
    if sf.check_format(container, subtype, endian) and (container, subtype) != ("AIFF", "PCM_U8")
]
LOSSY = [("MP3", "MPEG_LAYER_III"), ("OGG", "VORBIS"), ("OGG", "OPUS")]


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(("container", "subtype", "endian"), FORMATS)
def test_a_copy_has_the_format_of_its_original(tmp_path, container, subtype, endian, channels):
    path = put(tmp_path / "Take.1.WaV", encoded(noise(3001, channels), container, subtype, endian=endian))
    file, original = probe(path), samples_of(path)
    assert (file.container, file.sample_format) == (container.replace("WAVEX", "WAV"), subtype)
    assert (file.channels, file.n_samples, file.sample_rate, file.complete) == (*original.shape, 48000, True)
    assert pickle.loads(pickle.dumps(file)) == file
    np.testing.assert_array_equal(read_all(path), original)

    half_changed = np.where(np.arange(file.n_samples) < 1500, original, -original)
    write_copy(file, tmp_path / "copy", [half_changed[:, :7], half_changed[:, 7:]])
    np.testing.assert_array_equal(samples_of(tmp_path / "copy"), half_changed)
    before, after = sf.info(path), sf.info(tmp_path / "copy")
    assert (after.format, after.subtype, after.endian) == (before.format, before.subtype, before.endian)
    assert probe(tmp_path / "copy").complete

    write_copy(file, tmp_path / "same", [original])
    copy_unchanged(file, tmp_path / "copy")
    assert (tmp_path / "same").read_bytes() == (tmp_path / "copy").read_bytes() == path.read_bytes()
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 176400, 192000])
@pytest.mark.parametrize("container", ["WAV", "AIFF", "CAF", "FLAC"])
def test_the_rate_is_kept(tmp_path, container, rate):
    path = put(tmp_path / "a", encoded(noise(), container, rate=rate))
    assert probe(path).sample_rate == sf.info(inverted_copy(path)).samplerate == rate


def test_bw64_is_rf64_under_another_name(tmp_path):
    rf64 = put(tmp_path / "a.wav", encoded(noise(), "RF64"))
    copy = inverted_copy(put(tmp_path / "b.wav", b"BW64" + rf64.read_bytes()[4:]))
    assert probe(copy).container == "BW64"
    assert copy.read_bytes() == b"BW64" + inverted_copy(rf64).read_bytes()[4:]


@pytest.mark.parametrize(("container", "subtype"), [("WAV", "PCM_24"), ("FLAC", "PCM_16"), *LOSSY])
def test_any_stretch_is_read_the_same_from_any_thread(tmp_path, container, subtype):
    path = put(tmp_path / "a", encoded(noise(100_000, 2), container, subtype))
    padded = np.pad(samples_of(path), ((0, 0), (50_000, 100_000)))
    rng = np.random.default_rng(1)
    spans = [(start, start + rng.integers(0, 50_000)) for start in rng.integers(-50_000, 150_000, 30).tolist()]
    with Reader(probe(path)) as reader, ThreadPoolExecutor(4) as pool:
        for (start, stop), block in zip(spans, pool.map(lambda span: reader.read(*span), spans), strict=True):
            assert block.dtype == np.float32
            np.testing.assert_allclose(block, padded[:, start + 50_000 : stop + 50_000], atol=1e-6, rtol=0)


@pytest.mark.parametrize(("container", "subtype"), LOSSY)
def test_lossy_files_come_back_as_wav(tmp_path, container, subtype):
    path = put(tmp_path / "Guide v1.2.bin", encoded(noise(20_000, 2), container, subtype))
    file = probe(path)
    assert is_audio(path)
    assert (file.output_name, file.n_samples, file.complete) == ("Guide v1.2.wav", 20_000, True)
    copy_unchanged(file, tmp_path / "same.wav")
    assert (sf.info(tmp_path / "same.wav").format, sf.info(tmp_path / "same.wav").subtype) == ("WAV", "FLOAT")
    np.testing.assert_allclose(samples_of(tmp_path / "same.wav"), samples_of(path), atol=1e-6)
    np.testing.assert_array_equal(samples_of(inverted_copy(path)), -samples_of(tmp_path / "same.wav"))


@pytest.mark.parametrize("quiet", [slice(0, 50_000), slice(50_000, None)])
def test_an_mp3_with_no_index_is_read_to_its_end(tmp_path, quiet):
    samples = noise(100_000)
    samples[:, quiet] = 0  # so that the first packet is no guide to the others' size
    content = encoded(samples, "MP3", None, bitrate_mode="VARIABLE", compression_level=0.3)
    whole = read_all(put(tmp_path / "indexed.mp3", content))
    bare = read_all(put(tmp_path / "bare.mp3", content[content.index(b"\xff\xfb", 300) :] + b"TAG" + bytes(125)))
    assert 100_000 <= bare.shape[1] < 103_000
    np.testing.assert_allclose(bare[:, 1105:101_105], whole, atol=1e-5)  # the codec's delay is no longer stated


def test_an_mp3_does_not_take_the_name_of_a_wav(tmp_path):
    mp3, wav = encoded(noise(), "MP3", None), encoded(noise())
    files = [probe(put(tmp_path / name, body)) for name, body in (("A.mp3", mp3), ("a.WAV", wav), ("B.mp3", mp3))]
    assert output_names(files) == ["A.mp3.wav", "a.WAV", "B.wav"]


@pytest.mark.parametrize("channels", [1, 2, 5])
@pytest.mark.parametrize("subtype", ["PCM_U8", *SUBTYPES[2:]])
def test_a_new_wav_holds_what_it_was_given(tmp_path, subtype, channels):
    samples = np.round(noise(3001, channels) * 128) / 128
    write_wav(tmp_path / "new.wav", [samples[:, :5], np.float32(samples[:, 5:])], 44100, channels, subtype)
    assert (sf.info(tmp_path / "new.wav").subtype, sf.info(tmp_path / "new.wav").samplerate) == (subtype, 44100)
    np.testing.assert_array_equal(samples_of(tmp_path / "new.wav"), samples)
    content = (tmp_path / "new.wav").read_bytes()
    assert struct.unpack_from("<I", content, 4) == (len(content) - 8,)


def test_audio_is_told_from_the_other_files_of_a_folder(tmp_path):
    wav = encoded(noise())
    tracks = {"Kick.WAV": wav, "Audio 1": wav, "Bass.L": wav, "broken.wav": b"text", "empty.aif": b""}
    others = {
        **dict.fromkeys(["._Kick.wav", ".Kick.wav", "Kick.wav.asd", "Kick.wav.part", "Kick.wav.reapeaks"], wav),
        "notes.txt": "Take 3 is the one".encode("utf-16"),
        "ID3 list.txt": b"ID3 tags to fix\n",
        "film.avi": b"RIFF\0\0\0\0AVI LIST",
        "SE_LOG.BIN": b"\xff\xfb\x90\0" + bytes(2044),
        "empty": b"",
    }
    for name, content in (tracks | others).items():
        put(tmp_path / name, content)
    (tmp_path / "folder.wav").mkdir()
    assert {path.name for path in tmp_path.iterdir() if is_audio(path)} == set(tracks)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (encoded(noise(), "AIFF", "FLOAT").replace(b"FL32", b"able"), "Ableton"),
        (encoded(noise(), "WAV", "ULAW"), "mu-law"),
        (encoded(noise(), "AIFF", "IMA_ADPCM"), "ima4"),
        (encoded(noise(), "CAF", "ALAW"), "alaw"),
        (riff(fmt(bits=16, tag=3), chunk(b"data", bytes(8))), "16-bit float"),
        (encoded(noise(), "OGG", None) + encoded(noise(), "OGG", None), "several Ogg streams"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(tmp_path, content, said):
    with pytest.raises(InputError, match=f"a.wav: holds .*{said}.* Export it as"):
        probe(put(tmp_path / "a.wav", content))
