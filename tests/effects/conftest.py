from tests.support.prefect import prefect_environment  # noqa: F401
