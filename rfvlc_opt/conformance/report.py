"""What the checks found."""

from dataclasses import dataclass, field

CHECKS = ("feasibility", "repeatability", "units", "optimum")
_FAULTS_SHOWN = 3


class WorkerEndedError(Exception):
    """The strategy passed the time-out, or took its process down."""


@dataclass
class ConformanceReport:
    """`faults` and `summaries` are by check. A check without a summary could not be run."""

    title: str
    faults: dict[str, list[str]] = field(default_factory=lambda: {name: [] for name in CHECKS})
    summaries: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not any(self.faults.values())

    def __str__(self) -> str:
        lines = [self.title]
        for name, faults in self.faults.items():
            without_faults = "ok" if name in self.summaries else "not run"
            verdict = "FAULT" if faults else without_faults
            lines.append(f"  {name:<14} {verdict:<6} {self.summaries.get(name, '')}".rstrip())
            lines += [f"      {fault}" for fault in faults[:_FAULTS_SHOWN]]
            if len(faults) > _FAULTS_SHOWN:
                lines.append(f"      ... and {len(faults) - _FAULTS_SHOWN} more")
        lines += [f"  Note: {note}" for note in self.notes]
        return "\n".join([*lines, "Passed." if self.passed else "Failed."])
