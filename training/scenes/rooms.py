"""Carry dry sound to microphones. Real sources move and radiate unevenly, so part of each follows no fixed filter."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.levels import db_to_amplitude
from training.scenes.sound import Studio, levelled

RESPONSE_S = 0.7


class Room:
    """Random responses with one reverberation time, either measured or synthesised."""

    def __init__(self, studio: Studio) -> None:
        self.studio, self.t60_s = studio, studio.between(0.12, 1.1)
        folders = studio.files("rooms/*/")
        self.measured = sorted(studio.pick(folders).glob("*.flac")) if folders and studio.chance(0.45) else []
        self.block = fft.next_fast_len(round(RESPONSE_S * studio.rate), True)

    def response(self, delay_s: float, reverb_db: float) -> Floats:
        """Return a direct sound and a tail that has `reverb_db` against it, with an energy of 1."""
        studio, response = self.studio, np.zeros(self.block, np.float32)
        if self.measured:
            whole = studio.load(studio.pick(self.measured), studio.between(0.75, 1.3))[:, studio.pick((0, 1))]
            tail = whole[np.argmax(abs(whole)) + studio.rate // 1000 :]
        else:
            age_s = studio.times_s(min(RESPONSE_S, self.t60_s))
            noise = studio.rng.standard_normal(len(age_s), np.float32)
            bass, decay = studio.band(noise, 0, 4000), 10 ** (-3 * age_s / self.t60_s)
            tail = (bass + (noise - bass) * decay ** studio.rng.uniform(0, 0.7)) * decay
        studio.add(response, delay_s, np.ones(1, np.float32))
        studio.add(
            response, delay_s + studio.between(5e-4, 6e-3), tail / np.linalg.norm(tail) * db_to_amplitude(reverb_db)
        )
        return np.asarray(response / np.linalg.norm(response), np.float32)

    def emit(self, dry: Floats, unsteady_db: float | None, corner_hz: float = 0, wander_hz: float = 1) -> "Emitted":
        """Prepare a source. Two more parts of it, above `corner_hz`, vary at about `wander_hz`."""
        studio, parts = self.studio, [dry]
        if unsteady_db is not None:
            treble = studio.band(dry, corner_hz, np.inf) * np.float32(db_to_amplitude(unsteady_db))
            parts += [treble * studio.wander(wander_hz * studio.between(0.5, 2)) for _ in range(2)]
        blocks = np.pad(parts, ((0, 0), (0, -len(dry) % self.block))).reshape(len(parts), -1, self.block)
        return Emitted(self, fft.rfft(blocks, 2 * self.block))


@dataclass(frozen=True)
class Emitted:
    """A source in a room, as the spectra of its parts' blocks."""

    room: Room
    spectra: Complexes

    def heard(
        self,
        delay_s: float,
        reverb_db: float,
        *,
        colour_db: float = 3,
        steady: bool = False,
        ring: Floats | None = None,
    ) -> Floats:
        """Return it as one microphone hears it, with an RMS of 1. `ring` is a resonance beside that microphone."""
        room, studio = self.room, self.room.studio
        spectra = self.spectra[:1] if steady else self.spectra
        responses = np.array(
            [room.response(delay_s + 3e-4 * part, reverb_db + 3 * part) for part in range(len(spectra))]
        )
        if ring is not None:
            studio.add(responses[0], delay_s, ring)
        paths = fft.rfft(studio.equalised(responses, colour_db), 2 * room.block)
        halves = fft.irfft((spectra * paths[:, None]).sum(axis=0)).reshape(-1, 2, room.block)
        halves[1:, 0] += halves[:-1, 1]
        return levelled(halves[:, 0].ravel()[: studio.n_samples])
