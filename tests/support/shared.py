"""Where the benchmark and the real recordings lie. Only tests marked `shared` may read them."""

from pathlib import Path

SHARED = Path(__file__).resolve().parents[3] / "shared"
