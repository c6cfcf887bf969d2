"""Command-line flags made from a pydantic model, so that an option is described in one place."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from sepsat.options import Checked, Options

Command = Callable[..., None]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]


def with_options(*names: str, model: type[Checked] = Options) -> Callable[[Command], Command]:
    """Give a command a flag for each named option (all by default), gathered into its `options` argument."""
    fields = {name: model.model_fields[name] for name in names or model.model_fields}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            given = {name: value for name in fields if (value := arguments.pop(name)) is not None}
            command(options=model.checked(**given), **arguments)

        own = [
            parameter
            for parameter in inspect.signature(command).parameters.values()
            if parameter.name != "options"
        ]
        parameters = own + [_flag(name, field) for name, field in fields.items()]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    """Values stay text here: the model alone parses and checks them."""
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        help=flag_help(field),
        envvar=f"SEPSAT_{name.upper()}",
        metavar=metavar(field),
        show_default=False,
    )
    annotation = Annotated[bool | None, option] if field.annotation is bool else Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def flag_help(field: FieldInfo) -> str:
    default = "" if field.default is None or field.default is False else f" Default: {field.default}."
    return f"{field.description}{default}"


def metavar(field: FieldInfo) -> str | None:
    if field.annotation is bool:
        return None
    for kind in (field.annotation, *get_args(field.annotation)):
        if get_origin(kind) is Literal:
            return "|".join(get_args(kind))
    return field.title or "N"
