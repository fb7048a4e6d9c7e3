import pytest

from tests.support.batches import Studio
from tests.support.prefect import prefect_client, prefect_environment  # noqa: F401


@pytest.fixture
def studio(tmp_path, prefect_environment):  # noqa: F811
    studio = Studio(tmp_path, prefect_environment)
    yield studio
    studio.close()
