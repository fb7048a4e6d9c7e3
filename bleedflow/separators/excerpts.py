"""Choose the parts of a long recording on which a method is fitted."""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import db_to_power
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.silence import runs_of

EXCERPT_S = 4.0
STEP_S = 0.1  # the resolution of the level survey
SURVEY_BLOCK_STEPS = 100
PLAYING_WITHIN_DB = 12.0  # of the track's loudest second


def survey(recording: Recording) -> Floats:
    """Return each channel's power in steps of `STEP_S`, without DC: (channels, steps)."""
    step = round(STEP_S * recording.sample_rate)
    steps = max(1, -(-recording.n_samples // step))
    powers = []
    for first in range(0, steps, SURVEY_BLOCK_STEPS):
        count = min(SURVEY_BLOCK_STEPS, steps - first)
        block = recording.read(first * step, (first + count) * step)
        powers.append(np.array([variances(channel.reshape(count, step)) for channel in block]))
    return np.concatenate(powers, axis=1)


def variances(rows: Floats) -> Floats:
    """Return `rows.var(axis=1)`, in a third of its time."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(np.einsum("rs,rs->r", centred, centred) / rows.shape[1])


def choose_spans(recording: Recording, seconds: float, span: range | None = None) -> list[range]:
    """Return stretches of samples, about `seconds` in all, in which every channel is heard playing and resting.

    They lie within `span`, by default the whole recording. One that is short enough is taken whole.
    """
    span = range(recording.n_samples) if span is None else span
    if len(span) <= seconds * recording.sample_rate:
        return [span]
    return spans_from_survey(survey(recording), recording.sample_rate, seconds, span)


def spans_from_survey(powers: Floats, sample_rate: int, seconds: float, span: range) -> list[range]:
    """As `choose_spans`, for a recording whose `survey` is at hand."""
    step = round(STEP_S * sample_rate)
    length = max(1, round(min(EXCERPT_S, seconds) / STEP_S))
    first = -(-span.start // step)
    count = (span.stop // step - first) // length
    wanted = max(1, int(seconds / STEP_S / length))
    if count <= wanted:
        return [span]
    needs = _needs(powers[:, first : first + count * length], length)
    chosen = np.zeros(count, bool)
    for _ in range(wanted):
        have = needs[:, chosen].sum(axis=1, keepdims=True)
        worth = (np.log(have + needs + 0.05) - np.log(have + 0.05)).sum(axis=0)
        chosen[np.argmax(np.where(chosen, -1, worth))] = True
    edges = runs_of(chosen)
    return [range(start, stop) for start, stop in ((first + edges * length) * step).tolist()]


def read_spans(recording: Recording, spans: list[range]) -> list[Floats]:
    """Return each span's samples, as (channels, samples)."""
    return [recording.read(span.start, span.stop) for span in spans]


def _needs(powers: Floats, length: int) -> Floats:
    """Return how much of each thing that a fit needs to hear lies in each candidate: (needs, candidates)."""
    loudest = np.sort(powers, axis=1)[:, -min(powers.shape[1], round(1 / STEP_S)), None]
    playing = powers > loudest * db_to_power(-PLAYING_WITHIN_DB)
    resting = ~playing & (powers > 0) & playing.any(axis=0)  # digital silence and tuning breaks teach nothing
    heard = np.concatenate([playing, resting]).reshape(2 * len(powers), -1, length).mean(axis=2)
    count = heard.shape[1]
    parts = np.arange(count) * 8 // count == np.arange(8)[:, None]  # and, less so, every eighth of the song
    return np.concatenate([heard, 0.02 * parts * playing.any(axis=0).reshape(count, length).mean(axis=1)]).astype(
        np.float32
    )
