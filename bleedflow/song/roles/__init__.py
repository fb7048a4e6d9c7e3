"""Decide what each track is, and what may be taken out of what.

The rules are bleedflow's own. A threshold whose comment gives no measurement is a judgement, checked on the benchmark's
scenes and the tests.
"""
