"""Why the wait for the first switch broke a bound that was kept from then on."""

from typing import NamedTuple

from netsim.protocols.schemes import Coordinated
from netsim.sim.monitor import Start
from netsim.sim.prepare import Prepared

SHORTEN = "shorten the latency or the network's delays"


class Unpaid(NamedTuple):
    """Two clauses, for the verdict's note and for a warning."""

    cause: str
    remedy: str


def unpaid_wait(prepared: Prepared, first: Start) -> Unpaid:
    """The explanation for a run whose first trigger found things as `first` says."""
    problem = prepared.setup.problem
    scheme = prepared.scheme
    reference_cost = problem.reference.cost(problem.start)
    if not reference_cost:
        return Unpaid("the wait for it cost something, where the reference pays nothing", SHORTEN)

    # What the run would have lost, had the reference taken over at the first switch.
    least_loss = (first.cost + first.value) / reference_cost - 1
    lost = f"the wait for it alone added an excess cost of {percent(least_loss)}"
    remedy = f"{SHORTEN}, or raise controller.alpha"
    if least_loss >= problem.alpha - 1:
        who = "no controller can" if problem.reference.optimal else "the reference gain cannot"
        return Unpaid(f"{lost}, which {who} make up for", remedy)

    debt = scheme.debt if isinstance(scheme, Coordinated) else None
    if debt is None:
        if prepared.programs.period is not None:
            remedy = "set a shorter controller.period"
        return Unpaid(f"{lost}, and this controller does not repay that", remedy)
    if debt.standing == "no_room":
        return Unpaid(f"{lost}, which left too little of alpha to design for", remedy)
    return Unpaid(
        f"{lost}, and the coordinator's reports and model did not tell it the true cost", remedy
    )


def percent(share: float) -> str:
    """An excess cost in per cent, to three digits, and with no exponent until it is vast."""
    return f"{float(f'{100 * share:.3g}'):,g}%"
