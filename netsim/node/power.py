"""Whether a node is up, and who is waiting for it to fail or to recover."""

from collections.abc import Callable

from netsim.network.fabric import Network


class PowerSwitch:
    """Follows the outages and the battery of one endpoint.

    Attributes:
        up: Whether the node works.
        on_failure: Is called each time it goes down.
    """

    def __init__(self, network: Network, endpoint: int) -> None:
        self.up = True
        self.on_failure: Callable[[], None] = lambda: None
        self._network = network
        self._endpoint = endpoint
        self._waiting: list[Callable[[], None]] = []
        network.watchers.append(self._changed)

    def after_recovery(self, action: Callable[[], None]) -> None:
        """Call `action` once, when the node is next back."""
        self._waiting.append(action)

    def _changed(self) -> None:
        was_up = self.up
        self.up = self._network.is_up(self._endpoint)
        if was_up and not self.up:
            self.on_failure()
        while self.up and self._waiting:
            self._waiting.pop(0)()
