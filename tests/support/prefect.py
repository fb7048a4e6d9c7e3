"""One real Prefect server for each test process, on 127.0.0.1.

Import the fixture `prefect_environment` into a conftest.py, and give what it returns to the commands that you start.
"""

import pytest
from bleedflow.flows import NO_USAGE_REPORTS

_started = {}


@pytest.fixture(scope="session")
def prefect_environment(request, tmp_path_factory):
    """The variables that point a process at the server. It has the scheduler, and ends with the session."""
    if not _started:  # each conftest.py that imports the fixture has a copy of it, but they share the server
        home = tmp_path_factory.mktemp("prefect")
        from bleedflow.flows.server.connection import embedded_server

        running = embedded_server(home / "server", ui_port=0)
        _started.update(NO_USAGE_REPORTS, PREFECT_HOME=str(home), PREFECT_API_URL=running.__enter__().api_url)
        request.config.add_cleanup(lambda: running.__exit__(None, None, None))
    return dict(_started)


@pytest.fixture
def prefect_client(prefect_environment):
    """A client of that server. While the test runs, flows that it calls in its own process use the server too."""
    from prefect import get_client
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with (
        temporary_settings({PREFECT_API_URL: prefect_environment["PREFECT_API_URL"]}),
        get_client(sync_client=True) as client,
    ):
        yield client
