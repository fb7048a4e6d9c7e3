import pytest


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """The benchmarks' cache, empty."""
    monkeypatch.setenv("BLEEDFLOW_BENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
