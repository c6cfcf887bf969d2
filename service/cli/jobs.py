"""The commands that list, cancel and continue jobs on a server, and report its QPU time."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer
from pydantic import BaseModel

from sepsat.formula.errors import UsageError
from sepsat.options import Options
from sepsat.service.cli.flags import JsonFlag, with_options
from sepsat.service.cli.remote import Token, Url, print_table
from sepsat.service.jobs import Batch, Job, State
from sepsat.service.logs import log
from sepsat.service.settings import DEFAULT_URL

if TYPE_CHECKING:
    from sepsat.service.client import JobClient

_PATIENCE = 3
_Owner = Annotated[str | None, typer.Option(metavar="USER", help="For an administrator: whose.")]


def register(app: typer.Typer) -> None:
    for command in (jobs, batches, cancel, usage):
        app.command()(command)
    app.command("continue")(continue_job)


def jobs(
    state: Annotated[str | None, typer.Option(metavar="|".join(get_args(State)), help="Only these.")] = None,
    search: Annotated[str | None, typer.Option(metavar="TEXT", help="Part of a name.")] = None,
    batch: Annotated[str | None, typer.Option(metavar="NAME", help="Only this batch.")] = None,
    owner: _Owner = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="The most jobs to list.")] = 50,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: JsonFlag = False,
) -> None:
    """List jobs on a server, newest first."""
    wanted: dict[str, Any] = {"state": state, "search": search, "batch": batch, "owner": owner}
    with _client(url, token) as client:
        _print_jobs(client.jobs(**wanted, limit=limit), as_json)


def batches(url: Url = DEFAULT_URL, token: Token = None, as_json: JsonFlag = False) -> None:
    """List batches on a server, newest first."""
    with _client(url, token) as client:
        _print_batches(client.batches(), as_json)


def cancel(
    ids: Annotated[list[str] | None, typer.Argument(metavar="[JOB]...")] = None,
    batch: Annotated[str | None, typer.Option(metavar="NAME", help="Cancel this whole batch.")] = None,
    owner: _Owner = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: JsonFlag = False,
) -> None:
    """Stop jobs or a batch on a server, and keep their best answers."""
    from sepsat.service.connection import Refused

    if bool(ids) == bool(batch):
        raise UsageError("give either the ids of jobs or --batch")
    with _client(url, token) as client:
        if batch:
            _print_batches([client.cancel_batch(batch, owner)], as_json)
            return
        cancelled = []
        for job_id in ids or []:
            try:
                cancelled.append(client.cancel(job_id))
            except Refused as refusal:
                log.error("%s: %s", job_id, refusal)
    _print_jobs(cancelled, as_json)
    raise typer.Exit(int(len(cancelled) < len(ids or [])))


@with_options(*(name for name in Options.model_fields if name not in ("format", "maximize")))
def continue_job(
    job_id: Annotated[str, typer.Argument(metavar="JOB")],
    options: Options,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: JsonFlag = False,
) -> None:
    """Continue a finished job from its answer, and wait. It keeps the options that are not given."""
    from sepsat.service.client import JobClient

    with JobClient(url, token) as client:
        job = client.resume(job_id, **options.model_dump(exclude_unset=True))
        log.info("continuing as job %s", job.id)
        job = client.wait(job)
    _print_jobs([job], as_json)
    if job.error:
        log.error("%s", job.error)
    raise typer.Exit(int(job.state != "done"))


def usage(
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Default: this month.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: JsonFlag = False,
) -> None:
    """Show who spent what of a server's QPU budget, in seconds."""
    with _client(url, token) as client:
        spending = client.usage(month)
    if as_json:
        print(spending.model_dump_json())
        return
    accounts = [*spending.users, spending.server.model_copy(update={"name": "(server)"})]
    rows = [
        (each.name, each.jobs, f"{each.spent:.3f}", "none" if each.budget is None else f"{each.budget:g}")
        for each in accounts
    ]
    print_table([spending.month], ["jobs", "spent", "budget"], rows)


def _client(url: str, token: str | None) -> "JobClient":
    from sepsat.service.client import JobClient

    return JobClient(url, token, _PATIENCE)


def _print_json(models: Sequence[BaseModel]) -> None:
    print(json.dumps([model.model_dump(mode="json") for model in models]))


def _print_jobs(listed: list[Job], as_json: bool) -> None:
    if as_json:
        _print_json(listed)
        return
    rows = [
        (job.id, job.name, job.owner, job.state, job.place, job.result and job.result.objective)
        for job in listed
    ]
    print_table(["job", "name", "owner", "state"], ["place", "objective"], rows)


def _print_batches(listed: list[Batch], as_json: bool) -> None:
    if as_json:
        _print_json(listed)
        return
    states = get_args(State)
    rows = [(batch.name, batch.owner, *(batch.jobs.get(state, 0) for state in states)) for batch in listed]
    print_table(["batch", "owner"], states, rows)
