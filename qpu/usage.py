"""What the sampler was asked to do, as the result reports it."""

from pydantic import BaseModel, Field


class Usage(BaseModel):
    name: str
    calls: int = Field(0, description="Calls to the sampler.")
    leaves: int = Field(0, description="Leaf QUBOs in those calls.")
    largest_qubo: int = Field(0, description="The most variables in one leaf QUBO.")
    seconds: float = Field(0.0, description="Wall time spent inside the sampler.")
    qpu_seconds: float = Field(0.0, description="QPU access time, as the solver reported it.")
