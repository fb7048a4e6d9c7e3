"""A kernel on disk is used only while all that went into it is unchanged, and no fault of that disk costs a run."""

import errno
import sys
from importlib import import_module
from pathlib import Path

import pytest
from numba.core import caching

from bleedflow.dsp import compiled, kernel_cache

PARTS = """
from numba.extending import register_jitable
from bleedflow.dsp.compiled import kernel

@kernel
def scaled(a):
    return a * {scale}

@register_jitable
def shifted(a):
    return a + {shift}
"""
WHOLE = """
from bleedflow.dsp.compiled import kernel
from kept_constants import START
from kept_parts import {call}

@kernel
def result():
    return {call}(START)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that writes the sources, and imports the kernel afresh as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiled, "KERNELS", [])

    def load(call="scaled", start=1, scale=2, shift=3):
        sources = {"constants": f"START = {start}", "parts": PARTS.format(scale=scale, shift=shift)}
        for name, text in (sources | {"whole": WHOLE.format(call=call)}).items():
            if not (path := tmp_path / f"kept_{name}.py").exists() or path.read_text() != text:
                path.write_text(text)
            sys.modules.pop(f"kept_{name}", None)
        return import_module("kept_whole").result

    yield load
    for name in ("constants", "parts", "whole"):
        del sys.modules[f"kept_{name}"]


@pytest.mark.parametrize(
    ("call", "change", "before", "after"),
    [("scaled", {"start": 5}, 2, 10), ("scaled", {"scale": 7}, 2, 7), ("shifted", {"shift": 8}, 4, 9)],
)
def test_a_change_in_another_file_compiles_it_again(load, call, change, before, after):
    assert load(call)() == before
    again = load(call)
    assert compiled.kernel_caches()[-1].is_filled()
    assert (again(), sum(again.stats.cache_hits.values())) == (before, 1)
    changed = load(call, **change)
    assert not compiled.kernel_caches()[-1].is_filled()
    assert changed() == after


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_damaged_one_is_replaced(load, kind):
    load()()
    (file,) = Path(compiled.kernel_caches()[-1].cache_path).glob(f"kept_whole.*.{kind}")
    file.write_bytes(file.read_bytes()[:40])
    assert load()() == 2
    mended = load()
    assert (mended(), sum(mended.stats.cache_hits.values())) == (2, 1)


def test_with_nowhere_to_keep_it_it_still_runs(load, monkeypatch):
    monkeypatch.setattr(kernel_cache, "is_writable", lambda folder: False)
    assert load()() == 2
    assert compiled.kernel_caches() == []


def test_a_save_that_stops_half_way_leaves_no_old_code_under_the_new_key(load, monkeypatch):
    def disk_is_full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert load()() == 2
    updated = load(call="shifted")
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", disk_is_full)
        assert updated() == 4
    assert load(call="shifted")() == 4


def test_two_that_save_at_once_do_not_get_each_other_s_code(load, monkeypatch):
    save_data = caching.IndexDataCacheFile._save_data

    def scaled():
        load()
        return sys.modules["kept_parts"].scaled

    def overtaken(files, name, code):
        """Another process, which read the index while it was empty, saves all of its own form first."""
        patch.undo()
        files.flush()
        assert other(1.5) == 3.0
        save_data(files, name, code)

    one, other = scaled(), scaled()
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", overtaken)
        assert one(1) == 2
    later = scaled()
    assert (later(1.5), later(1)) == (3.0, 2)


def test_the_code_of_earlier_versions_does_not_pile_up(load):
    assert (load()(), load(call="shifted")()) == (2, 4)
    assert len(list(Path(compiled.kernel_caches()[-1].cache_path).glob("kept_whole.*.nbc"))) == 1
