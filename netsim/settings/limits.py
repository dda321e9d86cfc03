"""Limits on input, well above real use. Each is checked before the allocation that it guards."""

from netsim.errors import ScenarioError

FILE_BYTES = 1 << 30
TEXT_BYTES = 1 << 28
MATRIX_CELLS = 100_000_000
STATES = 10_000
NODES = 5_000
NESTING = 32
EVENTS = 10_000_000_000
GRID_POINTS = 100_000_000
SWEEP_RUNS = 100_000
SECONDS = 1e9
MAGNITUDE = 1e100


def check(what: str, amount: float, limit: float) -> None:
    """Refuse an `amount` above its `limit`. `what` begins the message, and names the key."""
    if amount > limit:
        raise ScenarioError(f"{what} is {amount:,.0f}, above the limit of {limit:,.0f}")
