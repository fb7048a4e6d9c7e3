"""Put the tracks on one timeline: by their offsets and their clocks.

A threshold whose comment gives no measurement is a judgement, checked on the benchmark's scenes and the tests.
"""
