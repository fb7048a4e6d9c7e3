"""A small job for each library, with a known result. One that merely loads may still fail at its work.

Each trial imports what it needs by itself, so that one broken library does not hide the state of the others.
"""

from collections.abc import Callable
from fractions import Fraction
from importlib import import_module
from pathlib import Path
from typing import Any

_RATE = 48_000
_N_SAMPLES = 9600
_EXACT_DB, _LOSSY_DB = -80.0, -10.0  # the most error that passes. Silence has 0 dB, and a delayed tone more


class WrongResult(Exception):
    """A library gave an answer, and not the right one."""


def _tone(n_samples: int = _N_SAMPLES) -> Any:
    """Return 441 Hz for 0.2 s, as (1, samples). No encoder's delay is a whole number of its periods."""
    import numpy as np

    return (0.5 * np.sin(2 * np.pi * 88.2 * np.arange(n_samples) / n_samples))[None].astype(np.float32)


def _expect(found: Any, wanted: Any, most_error_db: float = _EXACT_DB) -> None:
    if found.shape != wanted.shape:
        raise WrongResult(f"the result has the shape {found.shape}, and should have {wanted.shape}")
    if not ((found - wanted) ** 2).sum() <= 10 ** (most_error_db / 10) * (wanted**2).sum():
        raise WrongResult("the result has other samples than it should")


def _read(path: Path) -> Any:
    from bleedflow.audio import Reader, probe

    with Reader(probe(path)) as reader:
        return reader.read(0, reader.n_samples)


def _solve(_: Path) -> None:
    import numpy as np

    matrix, wanted = np.eye(8) + 0.1, _tone(8).T
    _expect(np.linalg.solve(matrix, matrix @ wanted), wanted)


def _transform(_: Path) -> None:
    from bleedflow.dsp.stft import Stft

    stft = Stft(512, 128)
    _expect(stft.synthesise(stft.analyse(_tone()), _N_SAMPLES), _tone())


def _run_a_kernel(_: Path) -> None:
    import numba

    from bleedflow.dsp.lanes import LANES, load, store

    def square(values: Any) -> None:
        store(values, 0, load(values, 0) * load(values, 0))

    values = _tone(LANES)
    numba.njit(square)(values)  # not kept on disk, so that the compiler has to work
    _expect(values, _tone(LANES) ** 2)


def _read_compressed(folder: Path) -> None:
    import soundfile

    for container, most_error_db in (("FLAC", _EXACT_DB), ("MP3", _LOSSY_DB), ("OGG", _LOSSY_DB)):
        with (folder / "tone").open("wb") as handle:
            soundfile.write(handle, _tone().T, _RATE, format=container)
        _expect(_read(folder / "tone"), _tone(), most_error_db)


def _read_32_bit_flac(folder: Path) -> None:
    from bleedflow.audio import AudioFile
    from bleedflow.audio.formats.flac32 import encode_flac32
    from bleedflow.audio.pcm import ENCODINGS

    path = folder / "tone.flac"
    encode_flac32(path, AudioFile(path, "FLAC", _RATE, 1, _N_SAMPLES, ENCODINGS["PCM_32"], (0, 0)), [_tone()])
    _expect(_read(path), _tone())


def _resample(_: Path) -> None:
    import soxr

    _expect(soxr.resample(_tone()[0], _RATE, _RATE // 2)[200:-200], _tone(_N_SAMPLES // 2)[0, 200:-200], -60.0)


def _run_an_effect(_: Path) -> None:
    import numpy as np

    from bleedflow.effects import apply_chain
    from bleedflow.settings.model import Effect

    chain = (Effect(effect="Gain", parameters={"gain_db": -20.0}),)
    _expect(np.hstack(list(apply_chain(chain, [_tone()], _RATE, 1))), _tone() / 10)


def _read_media(folder: Path) -> None:
    from bleedflow.audio import probe

    _expect(_read(_record(folder / "phone.m4a")), _tone(), _LOSSY_DB)
    if probe(_record(folder / "camera.mov", timecode="00:00:01:05")).time_reference != _RATE * 6 // 5:
        raise WrongResult("the timecode is read wrongly")


def _record(path: Path, timecode: str = "") -> Path:
    """Write the tone in AAC. With a `timecode`, add a picture at 25 frames a second."""
    import av
    import numpy as np

    with path.open("wb") as handle, av.open(handle, "w") as media:
        # With its default coder, FFmpeg 9.1 never finishes some sounds.
        sound = media.add_stream("aac", _RATE, {"aac_coder": "twoloop"}, layout="mono")
        if timecode:
            media.metadata["timecode"] = timecode
            video = media.add_stream("mpeg4", rate=25, width=16, height=16)
            media.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))) + video.encode())
        frame = av.AudioFrame.from_ndarray(_tone(), "fltp", "mono")
        frame.sample_rate, frame.pts, frame.time_base = _RATE, 0, Fraction(1, _RATE)
        media.mux(sound.encode(frame) + sound.encode())
    return path


def _build_the_flows(_: Path) -> None:
    import_module("bleedflow.flows.batch")  # Prefect checks each flow and task as it is defined


TRIALS: dict[str, tuple[str, Callable[[Path], None]]] = {
    "numpy": ("solve equations", _solve),
    "scipy": ("compute a spectrogram", _transform),
    "numba": ("compile and run a kernel", _run_a_kernel),
    "soundfile": ("write and read FLAC, MP3 and Ogg", _read_compressed),
    "soxr": ("change a sample rate", _resample),
    "plibflac": ("write and read 32-bit FLAC", _read_32_bit_flac),
    "pedalboard": ("run an effect", _run_an_effect),
    "av": ("read an M4A and a video", _read_media),
    "prefect": ("build the flows", _build_the_flows),
}
"""For each library, what it must be able to do, and the trial, which may write into the folder that it is given."""
