"""Kernels give the same samples whether they were just compiled or are loaded from disk."""

import os
import subprocess
import sys

PROGRAM = """
import hashlib, bleedflow
from tests.support.band import band
recorded = band(tracks=2, seconds=4)[0]
cleaned = bleedflow.separate(recorded, 16000)
print((cleaned != recorded).any(), hashlib.sha256(cleaned.tobytes()).hexdigest())
"""


def test_compiled_and_loaded_kernels_agree_bit_for_bit(tmp_path, pytestconfig):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, loaded = (
        subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=pytestconfig.rootpath, env=environment, text=True)
        for _ in range(2)
    )
    assert compiled.startswith("True")
    assert compiled == loaded
