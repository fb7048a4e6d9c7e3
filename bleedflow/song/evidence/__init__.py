"""Measure what the audio shows of each track and each pair. Nothing here decides a place or a role.

A threshold whose comment gives no measurement is a judgement, checked on the benchmark's scenes and the tests.
"""
