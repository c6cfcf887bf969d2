"""The `sepsat` command."""

import logging
import sys

import typer

from sepsat.formula.errors import SamplerError, SepsatError
from sepsat.service.cli import (
    compiling,
    convert,
    count,
    generate,
    jobs,
    order,
    serve,
    simulate_qpu,
    solve,
    submit,
    tree,
    users,
    verify,
)

app = typer.Typer(
    help="Weighted partial MaxSAT on annealers of any size.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_LOCAL = solve, tree, verify, count, order, convert, generate
for module in (*_LOCAL, serve, users, submit, jobs, simulate_qpu, compiling):
    module.register(app)


class _Notices(logging.Handler):
    """Looks up stderr for each notice, since a live display replaces it while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno == logging.WARNING else ""
        print(f"sepsat: {kind}{self.format(record)}", file=sys.stderr)


def main() -> None:
    log = logging.getLogger("sepsat")
    log.addHandler(_Notices())
    log.setLevel(logging.INFO)
    try:
        app(prog_name="sepsat")
    except SepsatError as error:
        print(f"sepsat: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, SamplerError) else 2)
