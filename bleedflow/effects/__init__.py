"""pedalboard chains before and after separation. pedalboard itself is imported only when a chain is set."""

from bleedflow.effects.checks import check_chains
from bleedflow.effects.stream import apply_chain

__all__ = ["apply_chain", "check_chains"]
