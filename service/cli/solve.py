"""`sepsat solve`."""

import os
import signal
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Annotated, NoReturn

import typer

import sepsat
from sepsat import Options, Result, SamplerError
from sepsat.result import SamplerReport
from sepsat.service.cli.flags import JsonFlag, with_options
from sepsat.service.cli.summary import check_answer_path, summary, write_answer

_POLL_SECONDS = 0.05
_LONGEST_SHOWN = 240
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
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "--output", metavar="FILE", help="Write the answer as .csv or .json by label, or .sol."
        ),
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
    if out is not None:
        check_answer_path(out)
    for name, path in {"report": report, "answer": out}.items():
        if path is not None and not os.access(path.parent, os.W_OK):
            raise sepsat.UsageError(f"cannot write the {name}: {path.parent} is not a writable folder")

    from sepsat.service.cli.progress import Progress

    progress = Progress(options, print_costs=not as_json)

    def work() -> Result:
        from sepsat.solving import Hooks, recorded_solve

        hooks = Hooks(progress.update, cancel, on_read=progress.set_problem)
        return recorded_solve(file, options.sampler, options, hooks, initial, scheduler).result()

    with progress:
        solving = ThreadPoolExecutor(1).submit(work)
        while not solving.done() and not cancel.is_set():
            wait([solving], _POLL_SECONDS)
        failure: sepsat.SepsatError | None = None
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
    # A pipe gets its lines first, since SIGKILL may follow SIGTERM at once.
    is_long = not as_json and sys.stdout.isatty() and max(map(len, lines)) > _LONGEST_SHOWN
    if not is_long:
        print("\n".join(lines), flush=True)
    saved = None
    if (out or is_long) and progress.problem is not None and result.assignment is not None:
        try:
            path = out or _scratch_file()
            write_answer(path, result, progress.problem)
            saved = path
        except OSError as error:
            failure = sepsat.UsageError(f"cannot write the answer: {error.strerror}")
    if is_long:
        print("\n".join(line for line in lines if not saved or len(line) <= _LONGEST_SHOWN), flush=True)
    if not as_json or sys.stderr.isatty():
        print(summary(result, progress.problem, saved), file=sys.stderr)
    if report is not None:
        from sepsat.service.web.report import Provenance, write_report

        provenance = None
        if (problem := progress.problem) is not None:
            provenance = Provenance(options, len(problem.names), problem.num_clauses)
        write_report(report, Path(file).name, result, provenance)
    if failure is not None:
        print(f"sepsat: {failure}", file=sys.stderr)
        _exit_now(1 if isinstance(failure, SamplerError) else 2)
    _exit_now(0 if as_json else result.exit_status)


def _scratch_file() -> Path:
    """For an answer that is too long for the terminal, and must not be lost."""
    descriptor, name = tempfile.mkstemp(".csv", "sepsat-")
    os.close(descriptor)
    return Path(name)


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
