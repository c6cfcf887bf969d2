import os
from contextlib import closing

import psycopg
import pytest

from sepsat.qpu.simulator.server import simulate
from sepsat.qpu.simulator.settings import SimulatorSettings
from sepsat.service.store.jobs import Store
from tests.service.lab import Lab
from tests.service.servers import PostgreSQL, postgresql_binaries


@pytest.fixture(scope="session")
def postgresql():
    if postgresql_binaries() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "PostgreSQL's server programs are not installed"
        )
    with PostgreSQL(durable=False) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def _shared_database(postgresql):
    return postgresql.new_database()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/jobs.db"
    url = request.getfixturevalue("_shared_database")
    with psycopg.connect(url) as connection:
        connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return url


@pytest.fixture
def store(database_url):
    store = Store(database_url)
    with closing(store.database):
        yield store


@pytest.fixture(scope="session")
def _running_lab(tmp_path_factory):
    with (
        simulate(SimulatorSettings(size=4, latency=0.05)) as solver,
        Lab(tmp_path_factory.mktemp("lab"), solver) as lab,
    ):
        yield lab
        assert "Traceback" not in lab.log


@pytest.fixture
def lab(_running_lab):
    """A server takes seconds to start, so tests share this one, each with users of its own."""
    yield _running_lab
    _running_lab.clean_up()


@pytest.fixture
def alice(lab):
    return lab.new_user("alice")


@pytest.fixture
def bob(lab):
    return lab.new_user("bob")
