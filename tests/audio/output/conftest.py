import pytest

from bleedflow.audio import OutputFolder


@pytest.fixture
def out(tmp_path):
    return tmp_path / "cleaned"


@pytest.fixture
def deliver(out):
    """Return a function that commits files, given as {name: bytes}, as a run does."""

    def deliver(files, fingerprint="first", keep=(), path=out, **options):
        with OutputFolder(path, **options) as folder:
            folder.check(files)
            folder.scratch("bleed").write_bytes(b"working file")
            for name, content in files.items():
                folder.stage(name).write_bytes(content)
            return folder.commit(fingerprint, keep)

    return deliver
