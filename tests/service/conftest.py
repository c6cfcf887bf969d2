import os

import pytest

from tests.service.servers import PostgreSQL, postgresql_binaries


@pytest.fixture(scope="session")
def postgresql():
    if postgresql_binaries() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "PostgreSQL's server programs are not installed"
        )
    with PostgreSQL() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/jobs.db"
    return request.getfixturevalue("postgresql").new_database()
