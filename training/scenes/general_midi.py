"""Play notes on a General MIDI sound font, through FluidSynth."""

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np

from bleedflow.dsp.arrays import Floats
from training.scenes.sound import Studio

TICKS_PER_S = 960  # at MIDI's default tempo
GAP_S = 2.0  # between parts, for the last note to die away


@dataclass(frozen=True)
class Note:
    start_s: float
    length_s: float
    pitch: int
    velocity: int = 90


def render(studio: Studio, parts: list[list[Note]], program: int, seconds: float, *, drums: bool = False) -> Floats:
    """Return each part as `program` plays it: (parts, samples)."""
    channel, slot = 9 if drums else 0, round((seconds + GAP_S) * studio.rate)
    events = [(0.0, mido.Message("program_change", channel=channel, program=program))]
    for number, notes in enumerate([*parts, [Note(0, 1, 60, 1)]]):  # the last keeps the file going to the end
        for note in notes:
            start_s = number * slot / studio.rate + note.start_s
            bend = 0 if drums else int(studio.rng.normal(0, 250))  # no two players are quite in tune
            events += [
                (start_s, mido.Message("pitchwheel", channel=channel, pitch=bend)),
                (start_s, mido.Message("note_on", channel=channel, note=note.pitch, velocity=note.velocity)),
                (
                    start_s + min(note.length_s, seconds - note.start_s),
                    mido.Message("note_off", channel=channel, note=note.pitch),
                ),
            ]
    events.sort(key=lambda event: event[0])
    ticks = np.diff([round(time_s * TICKS_PER_S) for time_s, _ in events], prepend=0)
    track = mido.MidiTrack(message.copy(time=int(tick)) for (_, message), tick in zip(events, ticks, strict=True))
    with tempfile.TemporaryDirectory() as folder:
        song, sound = Path(folder, "song.mid"), Path(folder, "song.raw")
        mido.MidiFile(tracks=[track]).save(song)
        options = f"-niq -R0 -C0 -o synth.dynamic-sample-loading=1 -T raw -O float -r {studio.rate}".split()
        command = ["fluidsynth", *options, "-F", str(sound), str(studio.sources.sound_font), str(song)]
        subprocess.run(command, check=True, capture_output=True)
        mono = np.fromfile(sound, np.float32).reshape(-1, 2).sum(axis=1)
    return np.asarray(mono[: len(parts) * slot].reshape(len(parts), slot)[:, : round(seconds * studio.rate)])
