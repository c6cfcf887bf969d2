"""The store that a server's settings name."""

import tempfile

from sqlalchemy import URL

from sepsat.formula.errors import UsageError
from sepsat.service.settings import Settings
from sepsat.service.store.jobs import Store


def open_store(settings: Settings) -> Store:
    folder = settings.data_dir.absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UsageError(f"cannot write to {settings.data_dir}: {error.strerror}") from None
    if settings.database:
        return Store(settings.database.get_secret_value())
    return Store(URL.create("sqlite", database=str(folder / "jobs.db")))
