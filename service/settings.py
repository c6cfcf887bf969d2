"""The settings of a server, and the ceilings that they put on a job's options."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ByteSize, Field, SecretStr, field_serializer

from sepsat.formula.errors import UsageError
from sepsat.options import Checked, Options

DEFAULT_PORT = 8000
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"


class Limits(Checked):
    """What a client may ask for, and the sampler that it gets if it names none."""

    sampler: str = Field(
        "neal", title="NAME", description="The sampler of jobs that name none; may be module:Class."
    )
    max_upload: ByteSize = Field(
        ByteSize(2**28), gt=0, title="BYTES", description="The largest upload, as in 512MB."
    )
    max_bytes: ByteSize = Field(
        ByteSize(2**31), gt=0, title="BYTES", description="The largest file after decompression."
    )
    max_variables: int = Field(20_000_000, ge=1, description="The most variables in one problem.")
    max_time_limit: float = Field(86_400, gt=0, title="SECONDS", description="The longest job, or inf.")
    max_memory: ByteSize = Field(
        ByteSize(2**33), gt=0, title="BYTES", description="The resident memory at which a job is stopped."
    )
    max_threads: int = Field(16, ge=1, description="The most workers that one job may ask for.")
    max_qpu_seconds: float = Field(
        1.0,
        ge=0,
        allow_inf_nan=False,
        title="SECONDS",
        description="The most QPU access time that one job may ask for.",
    )
    max_queue: int = Field(10_000, ge=1, description="The most jobs that may wait.")

    @field_serializer("max_time_limit", when_used="json")
    def _infinity_as_text(self, seconds: float) -> float | Literal["inf"]:
        return "inf" if seconds == math.inf else seconds

    def admit(self, given: dict[str, Any]) -> Options:
        """A job's options. A value above a ceiling is refused, and a default above one is lowered."""
        asked = Options.checked(**{"sampler": self.sampler, **given})
        defaults_and_ceilings = {
            "time_limit": (asked.seconds, "max_time_limit"),
            "max_qpu_seconds": (asked.max_qpu_seconds, "max_qpu_seconds"),
            "workers": (1, "max_threads"),
            # Tables must leave room for the formula and the interpreter.
            "memory": (ByteSize(min(asked.memory_cap, self.max_memory // 4)), "max_memory"),
        }
        settled = {}
        for name, (default, setting) in defaults_and_ceilings.items():
            value, ceiling = given.get(name), getattr(self, setting)
            if value is None:
                settled[name] = min(default, ceiling)
            elif value > ceiling:
                raise UsageError(f"{name} = {value} is above this server's {setting} of {ceiling}")
        return asked.model_copy(update=settled)


class Settings(Limits):
    host: str = Field("127.0.0.1", title="HOST", description="Where to listen. Beyond loopback, set a token.")
    port: int = Field(DEFAULT_PORT, ge=0, le=65535, description="The port; 0 picks a free one.")
    token: SecretStr | None = Field(
        None, title="TEXT", description="The operator's bearer token. Best set as SEPSAT_TOKEN."
    )
    data_dir: Path = Field(Path("sepsat-data"), title="DIR", description="For uploads and the SQLite store.")
    database: SecretStr | None = Field(
        None,
        title="URL",
        description="postgresql://user:password@host/name. Default: SQLite in the data dir.",
    )
    scheduler: str | None = Field(None, title="ADDRESS", description="A Dask scheduler to run the jobs on.")
    workers: Annotated[int, Field(ge=0, le=1024)] | None = Field(
        None, description="Local worker processes, each with one job at a time. Default: one per core."
    )
    spread_variables: int = Field(
        5000, ge=0, description="With a scheduler, a job of this many variables spreads over the cluster."
    )
    lease: float = Field(
        15, ge=2, le=3600, title="SECONDS", description="How long a silent server keeps its jobs."
    )
    drain: float = Field(
        15, ge=0, title="SECONDS", description="How long running jobs may go on after SIGTERM."
    )
    max_crashes: int = Field(5, ge=1, description="A job fails once it has lost this many workers.")
    retention: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = Field(
        None, title="SECONDS", description="Delete finished jobs after this long. Default: never."
    )
    keep_inputs: float = Field(
        604_800,
        ge=0,
        allow_inf_nan=False,
        title="SECONDS",
        description="How long a finished job keeps its file, and so can be continued.",
    )
    qpu_budget: Annotated[float, Field(ge=0)] | None = Field(
        None,
        title="SECONDS",
        description="Store this as the server's QPU time a month, or inf. A new store has 60.",
    )

    @property
    def limits(self) -> Limits:
        """The part that clients and workers may see."""
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})
