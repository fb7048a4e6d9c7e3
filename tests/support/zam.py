"""Real VST3s, from zam-plugins."""

from pathlib import Path

_FOLDERS = [Path("/usr/lib/vst3"), Path("/usr/local/lib/vst3"), Path("/Library/Audio/Plug-Ins/VST3")]


def zam(name):
    found = [folder / f"{name}.vst3" for folder in _FOLDERS if (folder / f"{name}.vst3").exists()]
    assert found, "These tests need zam-plugins: see .ci/system-packages."
    return str(found[0])
