"""What reading a scenario has to tell its user."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Sentences that the readers of a scenario's files add to as they go.

    Attributes:
        notes: What was assumed on the user's behalf, and is probably what they meant.
        warnings: What was left out or may be wrong, each with its remedy.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
