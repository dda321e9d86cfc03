"""What reading a scenario has to tell its user."""

from dataclasses import dataclass, field

from netsim.scenario.readers.variables import Variables


@dataclass
class Remarks:
    """Sentences that the readers of a scenario's files add to as they go.

    Attributes:
        notes: What was assumed on the user's behalf, and is probably what they meant.
        warnings: What was left out or may be wrong, each with its remedy.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def heed(self, variables: Variables) -> None:
        """Pass on the caveat of a file's `variables`, once however many keys read the file."""
        if variables.caveat and variables.caveat not in self.warnings:
            self.warnings.append(variables.caveat)
