from tests.pipeline.conftest import session, song  # noqa: F401
