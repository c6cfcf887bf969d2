import typer

from sepsat.service.cli.flags import with_options
from sepsat.service.settings import Settings


@with_options(model=Settings)
def serve(options: Settings) -> None:
    """Run the job service and its web page."""
    from sepsat.service import server

    server.serve(options)


def register(app: typer.Typer) -> None:
    app.command()(serve)
