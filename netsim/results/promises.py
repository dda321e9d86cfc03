"""Which kind of verdict a run's promise gets, by what the run had: noise, upsets, or neither."""

from netsim.protocols.schemes import Coordinated
from netsim.results import verdict
from netsim.results.waiting import unpaid_wait
from netsim.sim.monitor import CONDITIONS
from netsim.sim.prepare import Prepared
from netsim.sim.simulate import Outcome


def guarantees(
    prepared: Prepared,
    outcome: Outcome,
    result: verdict.Result,
    cost: verdict.Result,
    later_loss: float | None,
) -> tuple[verdict.Guarantee, verdict.Guarantee]:
    """The verdict on the promise, from the start and from the first trigger.

    Args:
        prepared: What was run.
        outcome: How it ended.
        result: Its `outcome` in the summary.
        cost: What its figures alone would say.
        later_loss: Its loss from the first trigger.
    """
    setup = prepared.setup
    problem = setup.problem
    first = outcome.first
    is_estimating = problem.plant.measures_outputs and isinstance(prepared.scheme, Coordinated)
    if is_estimating and outcome.promise is None:
        return verdict.ON_AN_ESTIMATE, verdict.ON_AN_ESTIMATE

    if setup.disturbance.process is not None:
        noise_term = problem.condition.noise if outcome.promise == "mean" else None
        mean_bound = None if noise_term is None else noise_term.rate
        guarantee = later = verdict.guarantee_under_noise(outcome, result, mean_bound)
        if problem.disturbed and guarantee.verdict == "violated" and result != "unstable":
            guarantee = later = verdict.NOISE_NOT_ALLOWED_FOR  # the upsets may be what cost so much
    elif problem.disturbed:
        guarantee = later = verdict.guarantee_between_upsets(outcome, result)
    else:
        guarantee = later = verdict.guarantee(outcome, result, cost)
        if first is not None:
            later = verdict.guarantee(outcome, result, verdict.by_loss(later_loss, problem.alpha))
        if first is not None and (guarantee.verdict, later.verdict) == ("violated", "held"):
            cause = unpaid_wait(prepared, first).cause
            guarantee = guarantee._replace(
                note=f"alpha was kept from the first switch at {first.time:.3g} s, but {cause}"
            )

    # A truth that is not linear cannot be followed to the end of its last interval.
    is_unchecked = setup.truth.flow is None and not outcome.watch.accounts
    if is_unchecked and guarantee.verdict == "held" and outcome.promise in CONDITIONS:
        guarantee = later = verdict.Guarantee(
            "not_applicable", "the run ended in its first interval"
        )

    if guarantee.verdict == "violated" and not setup.truth.is_model:
        note = f"{guarantee.note}; the promise is for the design model, and [truth] is another"
        guarantee = guarantee._replace(note=note)
    return guarantee, later
