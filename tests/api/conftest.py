from tests.pipeline.conftest import session, song, usual  # noqa: F401
