"""What the sampler was asked to do, as the result reports it."""

from pydantic import BaseModel, Field


class Usage(BaseModel):
    """Another thread may copy it at any time, so its lists are replaced and never changed."""

    name: str
    calls: int = Field(0, description="Calls to the sampler.")
    leaves: int = Field(0, description="Leaf QUBOs in those calls.")
    largest_qubo: int = Field(0, description="The most variables in one leaf QUBO.")
    seconds: float = Field(0.0, description="Wall time spent inside the sampler.")
    qpu_seconds: float = Field(0.0, description="QPU access time, as the solver reported it.")
    unconfirmed_qpu_seconds: float = Field(
        0.0, description="The estimate for submissions that may have run but have not reported their time."
    )
    solver: str | None = Field(None, description="The QPU solver's name.")
    submissions: int = Field(0, description="Problems that the solver accepted, each packed with leaves.")
    problem_ids: list[str] = Field([], repr=False, description="The solver's id for each submission.")
    variables: int = Field(0, description="Variables of the problem, summed over the submissions.")
    physical_qubits: int = Field(0, description="The most qubits in one submission.")
    chain_break_fraction: float = Field(0.0, description="The share of chains that came back broken.")
    embedding_seconds: float = Field(0.0, description="Wall time spent searching for embeddings.")
    warnings: list[str] = Field([], exclude=True, repr=False)
    """For the result's own list."""

    @property
    def committed_qpu_seconds(self) -> float:
        """What counts against a cap."""
        return self.qpu_seconds + self.unconfirmed_qpu_seconds

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings = [*self.warnings, message]
