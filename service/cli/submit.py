"""`sepsat submit`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from sepsat.options import Options
from sepsat.service.cli.flags import JsonFlag, with_options
from sepsat.service.cli.remote import Token, Url, setting
from sepsat.service.jobs import LONGEST_NAME
from sepsat.service.logs import log, printable
from sepsat.service.settings import DEFAULT_URL

_INTERRUPTED = 130
_RESUME = "the jobs that were sent go on; run the same command to resume"


@with_options()
def submit(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER...")],
    options: Options,
    url: Url = DEFAULT_URL,
    token: Token = None,
    out: Annotated[Path | None, setting("out", "FILE", "Write the results as CSV.")] = None,
    solutions: Annotated[Path | None, setting("solutions", "DIR", "Write each answer as NAME.sol.")] = None,
    initial: Annotated[
        Path | None,
        typer.Option(metavar="FILE", exists=True, dir_okay=False, help="A solution to start from."),
    ] = None,
    label: Annotated[str, setting("label", "TEXT", "Names the batch. A new one solves all again.")] = "",
    patience: Annotated[float, setting("patience", "SECONDS", "How long the server may be away.")] = 120,
    as_json: JsonFlag = False,
) -> None:
    """Solve files on a server. The exit status is 1 if any of them failed."""
    from sepsat.service.cli import batch
    from sepsat.service.cli.batch_files import Outputs
    from sepsat.service.client import JobClient
    from sepsat.service.connection import Unreachable

    entries = batch.find_files(paths)
    given = options.model_dump(mode="json", exclude_unset=True)
    name = printable(label)[:LONGEST_NAME] or batch.batch_name(paths, given)
    status = 0
    with JobClient(url, token, patience) as client:
        outputs = Outputs(out, solutions)
        try:
            batch.BatchRun(client, entries, given, label, name, initial).run(lambda: outputs.update(entries))
        except KeyboardInterrupt:
            status = _INTERRUPTED
            log.info("interrupted: %s, or `sepsat cancel --batch %s` to stop", _RESUME, shlex.quote(name))
        except Unreachable as error:
            log.error("%s; %s", error, _RESUME)
        finally:
            outputs.update(entries, is_last=True)

    rows = [entry.row() for entry in entries]
    if as_json:
        for row, entry in zip(rows, entries, strict=True):
            result = entry.job and entry.job.result
            row["result"] = result and result.model_dump(mode="json")
        print(json.dumps(rows))
    else:
        batch.print_entries(entries)
    for row in rows:
        if row["error"]:
            log.error("%s: %s", row["file"], printable(row["error"]))
    if reused := sum(entry.reused for entry in entries):
        log.info("the server already had %d of these jobs; give a new --label to solve them again", reused)
    raise typer.Exit(status or int(not all(entry.solved for entry in entries)))


def register(app: typer.Typer) -> None:
    app.command()(submit)
