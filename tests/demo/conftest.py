from tests.pipeline.conftest import session  # noqa: F401
