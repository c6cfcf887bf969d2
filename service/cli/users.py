"""The operator's commands. They work on the store itself, whether or not a server is running."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from sepsat.formula.errors import UsageError
from sepsat.service.cli.flags import with_options
from sepsat.service.cli.remote import print_table
from sepsat.service.logs import log
from sepsat.service.settings import Settings

if TYPE_CHECKING:
    from sepsat.service.store.jobs import Store

_Name = Annotated[str, typer.Argument(metavar="NAME")]
_with_store = with_options("data_dir", "database", model=Settings)


def register(app: typer.Typer) -> None:
    users = typer.Typer(
        help="Add, revoke and list a server's users.", no_args_is_help=True, rich_markup_mode=None
    )
    users.command()(add)
    users.command()(revoke)
    users.command("list")(list_users)
    app.add_typer(users, name="users")
    app.command()(budget)


@_with_store
def add(
    name: _Name,
    options: Settings,
    admin: Annotated[bool, typer.Option("--admin", help="See and change everyone's jobs.")] = False,
) -> None:
    """Add a user, and print their token. From then on the server needs a token for every job."""
    with _opened(options, may_create=True) as store:
        print(store.users.add(name, admin))
    log.info("this is %s's SEPSAT_TOKEN; only its hash is stored, so it cannot be shown again", name)


@_with_store
def revoke(name: _Name, options: Settings) -> None:
    """Make a user's token useless at once. Their jobs and their spending stay."""
    with _opened(options) as store:
        store.users.revoke(name)


@_with_store
def list_users(options: Settings) -> None:
    """List the users, with their QPU seconds this month."""
    with _opened(options) as store:
        rows = []
        for user in store.users.all():
            (account,) = store.budget.report(only_owner=user.name).users
            role = "revoked" if user.revoked else "admin" if user.admin else "user"
            rows.append((user.name, role, f"{account.spent:.3f}", account.budget))
    print_table(["name", "role"], ["spent", "budget"], rows)


@_with_store
def budget(
    seconds: Annotated[float, typer.Argument(metavar="SECONDS", help="QPU time a month, or inf.")],
    options: Settings,
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the whole server.")] = None,
) -> None:
    """Set the monthly QPU budget of a server or of one user. It holds at once."""
    with _opened(options) as store:
        if user is not None:
            store.users.require(user)
        store.budget.set(seconds, user)


@contextmanager
def _opened(settings: Settings, may_create: bool = False) -> Iterator["Store"]:
    """A command in the wrong folder must not seem to have changed the server."""
    from sepsat.service.store.opening import open_store

    if not settings.database and not (settings.data_dir / "jobs.db").exists():
        if not may_create:
            raise UsageError(f"there is no store in {settings.data_dir}: give --data-dir or --database")
        log.warning("making a new store in %s", settings.data_dir.absolute())
    store = open_store(settings)
    with closing(store.database):
        yield store
