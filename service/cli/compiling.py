"""`sepsat compile`."""

import sys

import typer


def register(app: typer.Typer) -> None:
    app.command("compile")(compile_kernels)


def compile_kernels() -> None:
    """Compile the kernels now, instead of on first use."""
    from sepsat.kernels import exercises

    for name, exercise in exercises().items():
        exercise()
        print(f"ready: {name}", file=sys.stderr)
