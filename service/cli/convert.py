"""`sepsat convert`."""

import importlib
import io
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from sepsat import Options, UsageError
from sepsat.service.cli.flags import with_options

_TARGETS = ("wcnf", "cnf", "max2sat", "maxcut", "qubo", "bqm", "bqm-json", "lp", "opb", "cqm")
_SUFFIXES = {f".{target}": target for target in _TARGETS} | {".json": "bqm-json", ".rudy": "maxcut"}
_COMPRESSORS = {".gz": "gzip", ".xz": "lzma", ".bz2": "bz2"}

log = logging.getLogger("sepsat")


def register(app: typer.Typer) -> None:
    app.command()(convert)


@with_options("format", "maximize")
def convert(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The problem, or - for standard input.")],
    options: Options,
    out: Annotated[
        str, typer.Argument(metavar="OUT", help="The new file; .gz, .xz and .bz2 compress it. - is stdout.")
    ] = "-",
    to: Annotated[
        str | None, typer.Option(metavar="|".join(_TARGETS), help="Default: by OUT's extension.")
    ] = None,
) -> None:
    """Write a problem in another format, or as its MAX2SAT or QUBO."""
    from sepsat.formula.formats.conversion import WRITERS
    from sepsat.inputs import read_and_warn

    name = Path(out.lower())
    compressor = _COMPRESSORS.get(name.suffix)
    target = to or _SUFFIXES.get(Path(name.stem).suffix if compressor else name.suffix)
    if target not in WRITERS:
        raise UsageError(f"choose the new format with --to: one of {', '.join(WRITERS)}")
    problem = read_and_warn(file, options)
    if problem.precision is not None and problem.original is None:
        log.warning(
            "the new file has rounded weights, which move the objective by up to %g", problem.precision
        )

    # Nothing is opened until the conversion has worked, so a refusal leaves an earlier OUT as it was.
    converted = io.BytesIO()
    for note in WRITERS[target](problem, converted):
        log.info("%s", note)
    content = converted.getvalue()
    if compressor:
        content = importlib.import_module(compressor).compress(content)
    if out == "-":
        sys.stdout.buffer.write(content)
        return
    try:
        Path(out).write_bytes(content)
    except OSError as error:
        raise UsageError(f"cannot write {out}: {error.strerror}") from None
