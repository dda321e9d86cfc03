"""The rows of a sweep: computing one, and saving and reusing them."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from netsim.errors import ScenarioError
from netsim.results.journal import Journal
from netsim.results.sinks import MemorySink
from netsim.results.summary import flat
from netsim.scenario.scenario import Scenario
from netsim.study.provenance import Code, Provenance, plugins_of
from netsim.study.provenance.reads import Reads, watching
from netsim.study.run import in_memory, plan


@dataclass(frozen=True)
class Computed:
    """What a worker sends back.

    Attributes:
        row: `error`, and the summary if that is None.
        reads: What the plug-ins read.
        remote_code: The digest of the code on a cluster's worker, which may not be the client's.
    """

    row: dict[str, Any]
    reads: Reads = field(default_factory=Reads)
    remote_code: str | None = None


def compute(scenario: Scenario) -> Computed:
    """Run `scenario`, and keep only its summary."""
    if not plugins_of(scenario):
        return Computed(_row(scenario))
    with watching() as reads:
        return Computed(_row(scenario), reads)


def compute_remotely(scenario: Scenario) -> Computed:
    """As `compute`, for a `scenario` that was sent to a cluster's worker."""
    # For good: a worker's threads would undo each other's temporary limits.
    threadpool_limits(1, "blas")
    code = Provenance().code(scenario)
    return replace(compute(scenario), remote_code=code.digest)


def failure(error: BaseException) -> dict[str, Any]:
    """The row of a run that ended in `error`."""
    if isinstance(error, ScenarioError):
        return {"error": str(error)}
    return {"error": f"{type(error).__name__}: {error}"}


def _row(scenario: Scenario) -> dict[str, Any]:
    try:
        run = in_memory(plan(scenario), MemorySink(only="triggers"))
        return {"error": None} | flat(run.summary)
    except Exception as error:  # a plug-in can raise anything, and one run must not end the sweep
        return failure(error)


@dataclass(frozen=True)
class _Awaited:
    key: str
    code: Code
    has_plugin: bool


class SavedRows:
    """Decides which rows are reused, and which are fit to be saved.

    Args:
        directory: The sweep's directory, which the caller has reserved.

    Attributes:
        journal: The rows on disk.
    """

    def __init__(self, directory: Path) -> None:
        self.journal = Journal(directory)
        self._provenance = Provenance()
        self._awaited: dict[int, _Awaited] = {}
        self._doubts: Counter[str] = Counter()

    @property
    def notes(self) -> list[str]:
        """A sentence for each reason why runs were not reused, or will not be."""
        notes = [
            f"{count} runs will be repeated if the sweep is resumed: {doubt}"
            for doubt, count in self._doubts.items()
        ]
        if self.journal.unused:
            changed = "the scenario, its data, a plug-in or netsim has changed"
            notes.insert(0, f"{self.journal.unused} saved runs were not reused: {changed}")
        return notes

    def take(self, number: int, scenario: Scenario) -> dict[str, Any] | None:
        """A saved row that is still right, or None if it has to be computed.

        Args:
            number: The row's place in the sweep.
            scenario: Its scenario.
        """
        code = self._provenance.code(scenario)
        key = self._provenance.key(scenario, code)
        row = None if code.doubt else self.journal.take(key)
        if row is None:
            self._awaited[number] = _Awaited(key, code, bool(plugins_of(scenario)))
        return row

    def save(self, number: int, computed: Computed) -> None:
        """Save a row, unless it failed or a change in what it depends on could go unseen.

        Args:
            number: As given to `take`.
            computed: The worker's answer.
        """
        awaited = self._awaited.pop(number)
        self.journal.add_files(computed.reads.files)
        if computed.row["error"] is not None:
            return

        doubt = _doubt(awaited.code, computed)
        if doubt is None:
            self.journal.add(awaited.key, computed.row, awaited.has_plugin)
        else:
            self._doubts[doubt] += 1


def _doubt(code: Code, computed: Computed) -> str | None:
    if code.doubt is not None:
        return code.doubt
    if computed.reads.doubt is not None:
        return f"a change in a plug-in's inputs could go unseen, as {computed.reads.doubt}"
    if computed.remote_code not in (None, code.digest):
        return "the cluster's netsim or plug-in differs from the one here; install the same on both"
    if code.is_edited():
        return "a plug-in's files were edited while it ran"
    return None
