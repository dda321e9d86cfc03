"""Running several controllers on one plant, x0, network and horizon."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from netsim.controllers.baselines import PAPER
from netsim.errors import ScenarioError
from netsim.paths import optional_path
from netsim.progress import Progress
from netsim.results import storage
from netsim.results.comparison import Comparison, read_comparison, seed_table
from netsim.results.run import FILES, Run
from netsim.scenario.builders.idle_keys import set_keys
from netsim.scenario.builders.setup import default_log_step
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.settings import limits
from netsim.study.effort import VERY_LONG
from netsim.study.entries import SILENT, Entry, entries_of
from netsim.study.job import Job
from netsim.study.run import execute, plan
from netsim.study.seeds import Row, rows_over_seeds
from netsim.study.together import execute_all
from netsim.study.tuning import tuned

SHORTEST_HORIZON = 0.2
"""Of `max_interval`, so about one time constant. Single nodes' triggers must last this long."""

MOST_SILENT_STATES = 400
MOST_SILENT_SECONDS = 60.0
"""Beyond this size or wall time, `decentralised` runs only if it is asked for."""

ASK_FOR_IT = "list it in compare.controllers to have it anyway"


def compare(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    controllers: Sequence[Any] | None = None,
    progress: Progress | None = None,
    seeds: int = 1,
    jobs: int | None = None,
) -> Comparison:
    """Run each controller over the same horizon, and tabulate them.

    Args:
        scenario: A scenario, or the path of its file.
        out: A directory, under which each run gets its own. Without it the logs stay in memory.
        controllers: Each a kind, a baseline's name, a dict of `[controller]` keys with an optional
            `name`, or a controller of your own. Default: the scenario's and the baselines.
        progress: Is told which controller is being designed; then each one's name, and the share
            of its run that is done.
        seeds: How often each runs, on the same plant and x0, under other noise, delays and packet
            losses. The table then has means. Only the first run's logs are kept.
        jobs: The number of processes for the runs. Default: one a core, where that is worth it.
    """
    scenario = as_scenario(scenario)
    directory = optional_path(out)
    for flag, count in (("--seeds", seeds), ("--jobs", 1 if jobs is None else jobs)):
        if not isinstance(count, Integral) or count < 1:
            raise ScenarioError(f"{flag}: must be a whole number of at least 1, got {count!r}")
    limits.check("--seeds", seeds, limits.SWEEP_RUNS)
    with scenario.blame():
        listed = scenario.settings.compare.controllers if controllers is None else controllers
        entries = entries_of(scenario, listed)
    if directory is not None:
        storage.claim(directory, storage.COMPARISON, [storage.COMPARISON])
        for entry in entries:
            storage.claim(directory / entry.name, storage.SUMMARY, FILES)

    contest = _Contest(scenario, entries, progress, jobs)  # bad input must leave no output
    if directory is None:
        runs = contest.run(None)
        rows = contest.over_seeds(seeds)
        return Comparison(scenario.name, runs, contest.skipped, seed_table(rows))

    # An earlier comparison stays whole until every run is done.
    with (
        storage.reserved_for_comparison(directory, [entry.name for entry in entries], FILES),
        storage.staging(directory) as folder,
    ):
        try:
            runs = contest.run(folder)
            rows = contest.over_seeds(seeds)
        except KeyboardInterrupt:
            raise KeyboardInterrupt from None  # its partial run goes with the folder
        fingerprints = {name: run.summary["fingerprint"] for name, run in runs.items()}
        manifest = {"name": scenario.name, "runs": fingerprints, "skipped": contest.skipped}
        storage.write_manifest(folder, storage.COMPARISON, manifest | {"seeds": rows})
        storage.commit(folder, directory)
        return read_comparison(directory)


class _Contest:
    """The designs of a comparison, and their runs. The first sets the horizon."""

    def __init__(
        self,
        scenario: Scenario,
        entries: list[Entry],
        progress: Progress | None,
        processes: int | None,
    ) -> None:
        self._processes = processes
        self.skipped: dict[str, str] = {}
        self._scenario = scenario
        self._entries = entries
        self._progress = progress
        self._jobs: dict[str, Job] = {}
        self._done: dict[str, tuple[Job, Run]] = {}
        for entry in entries:
            if entry.preset != PAPER:
                self._plan(entry)

        self._effective: set[str] = set()
        """The keys that have an effect under some controller."""
        for job in self._jobs.values():
            self._effective |= set_keys(job.scenario.settings) - job.unused.keys()

    def run(self, folder: Path | None) -> dict[str, Run]:
        first, *others = self._entries
        horizon = self._jobs[first.name].setup.horizon
        if horizon.duration is not None and horizon.triggers is None:
            duration = horizon.duration
            self._run_together(self._entries, duration, folder)
        else:
            duration = self._run_lead(first, folder)

        lead_job, lead = self._done[first.name]
        self._done[first.name] = (_for_duration(lead_job, duration), lead)  # on any other seed
        for entry in others:
            if entry.preset == PAPER and lead.summary["D"]:
                self._plan(entry, period=lead.summary["D"])
            elif entry.preset == PAPER:
                self.skipped[entry.name] = "the first controller has no mean interval"
        self._run_together(others, duration, folder)

        names = [entry.name for entry in self._entries if entry.name in self._done]
        self._done = {name: self._done[name] for name in names}
        return {name: run for name, (_, run) in self._done.items()}

    def over_seeds(self, seeds: int) -> list[Row]:
        """After `run`: a row for each controller and seed, or none if there is only one seed."""
        if seeds == 1:
            return []
        return rows_over_seeds(self._done, seeds, self._processes, self._progress)

    def _run_together(self, entries: list[Entry], duration: float, folder: Path | None) -> None:
        """Those of the `entries` that are designed, and have not run yet."""
        jobs = {}
        for entry in entries:
            if entry.name not in self._jobs:
                continue
            job = _for_duration(self._jobs.pop(entry.name), duration)
            if _is_spare(entry) and job.effort.seconds > MOST_SILENT_SECONDS:
                self.skipped[entry.name] = f"its run would take long; {ASK_FOR_IT}"
            else:
                jobs[entry.name] = self._with_own_warnings(entry, job)

        for name, run in execute_all(jobs, folder, self._processes, self._progress).items():
            self._done[name] = (jobs[name], run)

    def _plan(self, entry: Entry, **more: Any) -> None:
        """A baseline that cannot work here is skipped; any other fault is the user's to mend."""
        if _is_spare(entry) and self._scenario.plant.n > MOST_SILENT_STATES:
            self.skipped[entry.name] = f"its design would take long; {ASK_FOR_IT}"
            return
        try:
            self._jobs[entry.name] = self._designed(entry, **more)
        except ScenarioError as error:
            if entry.preset is None or entry is self._entries[0]:
                raise
            self.skipped[entry.name] = str(error).removeprefix(f"{self._scenario.path}: ")

    def _designed(self, entry: Entry, **more: Any) -> Job:
        job = plan(entry.variant(self._scenario, **more), self._progress, entry.name)
        return tuned(job, entry.name, self._progress) if entry.is_tuned else job

    def _run_lead(self, entry: Entry, folder: Path | None) -> float:
        """Run the first controller. Returns the seconds for which the others are to run."""
        job = self._jobs.pop(entry.name)
        summary = self._execute(entry, job, folder).summary
        reason = summary["stop_reason"]
        lasted: float = summary["duration"]
        max_interval = job.setup.problem.max_interval

        # Single nodes' triggers, and the default number of short periods, can be over in no time.
        by_default = job.scenario.settings.run.triggers is None and summary["period"] is not None
        by_node = summary["fixed_gain"] or job.prepared.programs.triggers == "actuations"
        arbitrary = by_node or by_default
        too_brief = arbitrary and lasted < SHORTEST_HORIZON * max_interval
        if reason == "duration" or (reason == "triggers" and not too_brief):
            return lasted

        duration = job.setup.horizon.duration or max_interval
        if reason not in ("triggers", "stalled"):  # it would end early however long it was given
            return max(duration, lasted)

        # Its triggers say nothing of how long the loop needs, so it runs again, by the clock.
        remark = (
            f"The triggers of {entry.name} gave no horizon, so all run for {duration:.4g} s;"
            " set run.duration, and no run.triggers."
        )
        job = _for_duration(self._designed(entry), duration)
        if job.effort.seconds > VERY_LONG and reason == "triggers" and lasted > 0:
            return lasted  # the comparison warns that this is too soon
        if job.effort.seconds > VERY_LONG:
            with self._scenario.blame():
                raise ScenarioError(
                    f"run.duration: is needed, as the triggers of {entry.name} give no horizon"
                )
        self._execute(entry, replace(job, remarks=(*job.remarks, remark)), folder)
        return duration

    def _execute(self, entry: Entry, job: Job, folder: Path | None) -> Run:
        job = self._with_own_warnings(entry, job)
        out = None if folder is None else folder / entry.name
        run = execute(job, out, self._progress, entry.name)
        self._done[entry.name] = (job, run)
        return run

    def _with_own_warnings(self, entry: Entry, job: Job) -> Job:
        """A key of the scenario is idle only if no controller reads it, and is then named once."""
        own = {f"controller.{key}" for key in entry.changes}
        unused = {
            key: warning
            for key, warning in job.unused.items()
            if key in own or key not in self._effective
        }
        if entry is not self._entries[0]:
            unused = {key: warning for key, warning in unused.items() if key in own}
        return replace(job, unused=unused)


def _is_spare(entry: Entry) -> bool:
    return entry.preset == SILENT and not entry.is_asked_for


def _for_duration(job: Job, duration: float) -> Job:
    """The job with a number of triggers turned into so many seconds."""
    if job.setup.horizon.triggers is None:
        return job
    settings = job.scenario.settings
    log_step = settings.run.log_step or default_log_step(duration, job.setup.forcing)
    changes: dict[str, Any] = {"duration": duration, "triggers": None, "log_step": log_step}

    settings = settings.model_copy(update={"run": settings.run.model_copy(update=changes)})
    setup = replace(job.setup, horizon=replace(job.setup.horizon, widening=False, **changes))
    return replace(
        job,
        scenario=replace(job.scenario, settings=settings),
        prepared=replace(job.prepared, setup=setup),
    )
