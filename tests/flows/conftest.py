import pytest

from tests.support.batches import Studio
from tests.support.prefect import prefect_client, prefect_environment  # noqa: F401


@pytest.fixture
def studio(tmp_path, prefect_environment, quick_method):  # noqa: F811
    """Its songs get the quick method, unless a command names another."""
    studio = Studio(tmp_path, prefect_environment)
    studio.environment["BLEEDFLOW_CONFIG_DIR"] = str(quick_method)
    yield studio
    studio.close()
