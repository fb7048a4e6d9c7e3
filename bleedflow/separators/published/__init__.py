"""The published methods, grouped by what they model: `magnitudes/`, `demixing/` and `full_rank/`.

Each takes an `excerpt`, lowers its cost by `descent`, and returns a spectral `model`. Equation numbers are from:

- Mizobuchi et al. 2025, "Music bleeding-sound reduction based on time-channel nonnegative matrix factorization".
- Taninomiya et al., "Demixing filter estimation for bleeding-sound reduction of a vocal microphone".
- K. Kitamura et al. 2016, "Student's t multichannel nonnegative matrix factorization for blind source separation".
"""
