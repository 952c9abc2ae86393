"""The outcome of comparing a simulation with its theory."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    summary: str
    where: list[str] = field(default_factory=list)  # what failed, worst first


@dataclass(frozen=True)
class Verdict:
    """`causes` are the ways in which the scenario is known to break the theory's assumptions."""

    checks: list[Check]
    false_alarm_rate: float
    causes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool | None:
        """None if there was nothing to compare."""
        return all(check.passed for check in self.checks) if self.checks else None

    @property
    def unexplained(self) -> bool:
        """Whether the two disagree where the theory should hold."""
        return self.passed is False and not self.causes

    @property
    def headline(self) -> str:
        if self.passed is None:
            return "Not validated: nothing was simulated that a theory predicts."
        if self.passed:
            chance = f"{self.false_alarm_rate:g}"
            return f"Validated: simulation and theory agree (false-alarm rate at most {chance})."
        if self.causes:
            return f"Differs from the ideal theory: {'; '.join(self.causes)}."
        return "FAILED: the simulation disagrees with a theory that should hold."
