"""`sepsat simulate-qpu`: a simulator of D-Wave's Solver API."""

import contextlib
import shlex
import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from sepsat.formula.errors import UsageError
from sepsat.qpu.simulator.settings import Fault, SimulatorSettings


def register(app: typer.Typer) -> None:
    app.command("simulate-qpu")(simulate_qpu)


def simulate_qpu(
    port: Annotated[int, typer.Option(help="The port on 127.0.0.1. 0 picks a free one.")] = 8765,
    topology: Annotated[str | None, typer.Option(metavar="pegasus|zephyr", help="Default: pegasus.")] = None,
    size: Annotated[int | None, typer.Option(help="Default: 16 for Pegasus, 12 for Zephyr.")] = None,
    definition: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A solver's saved properties, as JSON, .gz or .xz.")
    ] = None,
    dead_qubits: Annotated[float | None, typer.Option(help="The share of qubits lost.")] = None,
    dead_couplers: Annotated[float | None, typer.Option(help="The same for couplers.")] = None,
    noise: Annotated[
        float, typer.Option(help="The control error on each h and J.")
    ] = SimulatorSettings.noise,
    latency: Annotated[float, typer.Option(help="Seconds in the queue.")] = SimulatorSettings.latency,
    quota: Annotated[float, typer.Option(help="QPU seconds in the account.")] = SimulatorSettings.quota,
    token: Annotated[
        str, typer.Option(help="The token to accept. Not your real one.")
    ] = SimulatorSettings.token,
    fault: Annotated[
        list[Fault] | None, typer.Option(help="Befalls the next submission. Repeat it for the ones after.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Chooses the defects and the noise.")] = SimulatorSettings.seed,
) -> None:
    """Serve a simulated QPU, to rehearse `--sampler qpu` for free."""
    from sepsat.qpu.simulator.server import simulate

    if definition is not None and (topology or size):
        raise UsageError("a definition has its own topology and size")
    settings = SimulatorSettings(
        topology=topology or SimulatorSettings.topology,
        size=size,
        definition=definition,
        dead_qubits=dead_qubits,
        dead_couplers=dead_couplers,
        noise=noise,
        latency=latency,
        quota=quota,
        token=token,
        faults=tuple(fault or ()),
        seed=seed,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with simulate(settings, port) as simulator, contextlib.suppress(KeyboardInterrupt):
        variables = (f"{name}={shlex.quote(value)}" for name, value in simulator.environment.items())
        typer.echo(f"export {' '.join(variables)}")
        typer.echo("This is simulated annealing, not a QPU. Run the line above in another shell.", err=True)
        threading.Event().wait()
    account = simulator.account
    typer.echo(
        f"{account.completed} problems ran, for {account.qpu_seconds:.6f} simulated QPU seconds", err=True
    )
