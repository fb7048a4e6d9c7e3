"""The default method. `method` fits it and `model` applies it, in three stages: `cancel`, `adapt` and `suppress`.

A constant's comment says what it follows from, or what it trades. Where it names a scene, that is one of the
benchmarks', and the value was chosen on seed 0.
"""
