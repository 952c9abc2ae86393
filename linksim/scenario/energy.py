"""The relay's energy supply, and the solver that shares it out."""

from typing import Literal, Self

from pydantic import Field, model_validator

from linksim.scenario.section import KeyProblem, Section
from linksim.units import from_db


class Relay(Section):
    """The relay has no power supply: it spends what it harvests."""

    efficiency: float = Field(0.5, ge=0, le=1, description="Of the harvester, η")
    loop_loss_db: float = Field(
        10.0, ge=0, le=300, description="From the relay's transmit to its receive antennas, 1/γ"
    )

    @model_validator(mode="after")
    def _conserves_energy(self) -> Self:
        if self.efficiency * self.loop_gain >= 1:
            cause = (
                "with this efficiency the relay recycles all it sends (η·γ ≥ 1): perpetual motion"
            )
            raise KeyProblem("loop_loss_db", cause)
        return self

    @property
    def loop_gain(self) -> float:
        return from_db(-self.loop_loss_db)


class Solver(Section):
    """How the power of every stream is chosen."""

    method: Literal["optimal", "path_following", "equal", "dci"] = Field(
        "optimal", description="The optimum; the paper's Algorithm 1; equal power; its baseline"
    )
    tolerance: float | None = Field(
        None, gt=0, lt=1, description="Relative gain at which to stop; unset: the method's own"
    )
    max_iterations: int | None = Field(None, ge=1, description="Unset: the method's own limit")
