"""Phrases that the terminal and the page share."""

from bleedflow.report.model import AlignmentReport

NEVER_RESTS = "A track marked * has no pauses, so its own sound hides how far the bleed fell."


def bleed_level(removed_db: float) -> str:
    """Return how loud the bleed was against its track, with no minus sign."""
    return f"{abs(removed_db):.1f} dB {'under' if removed_db <= 0 else 'over'}"


def delay_in_words(alignment: AlignmentReport) -> str:
    """Return what follows a track's name in a sentence on its alignment."""
    delay = f"{abs(alignment.delay_s) * 1000:.2f} ms ({abs(alignment.delay_samples):.2f} samples)"
    side = f"{'behind' if alignment.delay_s >= 0 else 'ahead of'} {alignment.reference}"
    polarity = ", with the opposite polarity" * alignment.inverted
    return f"was {delay} {side}{polarity}, and is now in line" if alignment.applied else f"is {delay} {side}{polarity}"
