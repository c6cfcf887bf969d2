"""`sepsat solve`."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Annotated, NoReturn

import typer

import sepsat
from sepsat import Options, Result, SamplerError
from sepsat.result import SamplerReport
from sepsat.service.cli.flags import JsonFlag, with_options

_POLL_SECONDS = 0.05
# After a signal, how long to wait for a solve that is still reading or compiling.
_PATIENCE_SECONDS = 0.9


def register(app: typer.Typer) -> None:
    app.command()(solve)


@with_options()
def solve(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The problem, or - for standard input.")],
    options: Options,
    as_json: JsonFlag = False,
    initial: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from this earlier solution.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the charts as one HTML file.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", envvar="SEPSAT_SCHEDULER", help="A Dask scheduler to help."),
    ] = None,
) -> None:
    """Solve one problem, and print the answer as the MaxSAT Evaluation does."""
    cancel = _set_by_signals()
    if report is not None and not os.access(report.parent, os.W_OK):
        raise sepsat.UsageError(f"cannot write the report: {report.parent} is not a writable folder")

    from sepsat.service.cli.progress import Progress

    progress = Progress(options, print_costs=not as_json)

    def work() -> Result:
        return sepsat.solve(
            file,
            initial=initial,
            progress=progress.update,
            cancel=cancel,
            scheduler=scheduler,
            **options.model_dump(),
        )

    with progress:
        solving = ThreadPoolExecutor(1).submit(work)
        while not solving.done() and not cancel.is_set():
            wait([solving], _POLL_SECONDS)
        failure = None
        try:
            result = solving.result(_PATIENCE_SECONDS)
        except TimeoutError:
            result = progress.latest or Result(sampler=SamplerReport(name=options.sampler))
        except SamplerError as error:
            result, failure = error.result, error

    for warning in result.warnings:
        print(f"sepsat: warning: {warning}", file=sys.stderr)
    lines = (
        [result.model_dump_json()] if as_json else [*result.value_lines(), *progress.closing_lines(result)]
    )
    print("\n".join(lines), flush=True)
    if report is not None:
        from sepsat.service.web.report import write_report

        write_report(report, Path(file).name, result)
    if failure is not None:
        print(f"sepsat: {failure}", file=sys.stderr)
    _exit_now(1 if failure else 0 if as_json else result.exit_status)


def _set_by_signals() -> threading.Event:
    """An event that SIGTERM and Ctrl-C set. Call it before any other thread starts.

    METIS swaps in a SIGTERM handler of its own while it runs, and that one crashes any other thread.
    So the signals stay blocked in every thread, and one waits for them.
    """
    signalled, numbers = threading.Event(), (signal.SIGTERM, signal.SIGINT)

    def wait_for_signal() -> None:
        signal.sigwait(numbers)
        signalled.set()

    if hasattr(signal, "sigwait"):
        signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        threading.Thread(target=wait_for_signal, name="signals", daemon=True).start()
    else:
        signal.signal(signal.SIGINT, lambda *_: signalled.set())
    return signalled


def _exit_now(status: int) -> NoReturn:
    """Skip the interpreter's shutdown, which would wait for a hung sampler's threads."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
