import pytest

from tests.in_process import Service
from tests.inputs.two_units import standing


@pytest.fixture
def service(new_database):
    """One for each test, with standing data alone."""
    with Service(database_url=new_database()) as running:
        running.api.post("/v1/standing-data", standing())
        yield running
