import json
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any

import typer

from sepsat.formula.errors import UsageError
from sepsat.options import Options
from sepsat.service.cli.flags import JsonFlag, with_options
from sepsat.service.logs import log, printable
from sepsat.service.settings import DEFAULT_PORT

_INTERRUPTED = 130
_RESUME = "the jobs that were sent go on; run the same command to resume"


def _setting(name: str, metavar: str, description: str) -> Any:
    return typer.Option(f"--{name}", envvar=f"SEPSAT_{name.upper()}", metavar=metavar, help=description)


@with_options()
def submit(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER...")],
    options: Options,
    url: Annotated[str, _setting("url", "URL", "The server.")] = f"http://127.0.0.1:{DEFAULT_PORT}",
    token: Annotated[str | None, _setting("token", "TEXT", "Its token. Best set as SEPSAT_TOKEN.")] = None,
    out: Annotated[Path | None, _setting("out", "FILE", "Write the results as CSV.")] = None,
    solutions: Annotated[Path | None, _setting("solutions", "DIR", "Write each answer as NAME.sol.")] = None,
    label: Annotated[str, _setting("label", "TEXT", "A new label solves the same files again.")] = "",
    patience: Annotated[float, _setting("patience", "SECONDS", "How long the server may be away.")] = 120,
    as_json: JsonFlag = False,
) -> None:
    """Solve files on a server. The exit status is 1 if any of them failed."""
    from sepsat.service.cli import batch
    from sepsat.service.client import Client, Unreachable

    entries = batch.find_files(paths)
    with ExitStack() as stack:
        client = stack.enter_context(closing(Client(url, token, patience)))
        try:
            # A place that cannot be written is found before the work, and not after it.
            table = out and stack.enter_context(out.open("a", newline="", encoding="utf-8"))
            if solutions:
                solutions.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"cannot write {error.filename}: {error.strerror}") from None
        status = 0
        try:
            batch.run_batch(client, entries, options.model_dump(mode="json", exclude_unset=True), label)
        except KeyboardInterrupt:
            status = _INTERRUPTED
            log.info("interrupted: %s", _RESUME)
        except Unreachable as error:
            log.error("%s; %s", error, _RESUME)
        if table:
            if out and out.is_file():
                table.truncate(0)
            batch.write_csv(entries, table)
    if solutions:
        batch.write_solutions(entries, solutions)

    rows = [entry.row() for entry in entries]
    if as_json:
        results = [entry.job and entry.job.result for entry in entries]
        print(
            json.dumps(
                [
                    row | {"result": result and result.model_dump(mode="json")}
                    for row, result in zip(rows, results, strict=True)
                ]
            )
        )
    else:
        batch.print_table(entries)
    for row in rows:
        if row["error"]:
            log.error("%s: %s", row["file"], printable(row["error"]))
    if reused := sum(entry.reused for entry in entries):
        log.info("the server already had %d of these jobs; give a new --label to solve them again", reused)
    raise typer.Exit(status or int(not all(entry.solved for entry in entries)))


def register(app: typer.Typer) -> None:
    app.command()(submit)
