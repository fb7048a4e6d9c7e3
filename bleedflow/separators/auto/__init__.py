"""The default method. `method` fits it and `model` applies it, in four stages: `cancel`, `adapt`, `suppress`
and `harm_check`.

A constant's comment says what it follows from, or what it trades. Where it names a scene, that is one of the
benchmarks', and the value was chosen on seed 0.
"""
