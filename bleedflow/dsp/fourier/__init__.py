"""An STFT that works on sixteen frames at once. SciPy's uses a quarter of a modern processor's registers, and needs
further passes over the sound to window it and to lay its bins out.
"""

from bleedflow.dsp.fourier.transform import LaneStft

__all__ = ["LaneStft"]
