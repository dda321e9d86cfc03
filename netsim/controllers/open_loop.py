"""`open_loop`: no control at all, to see what the plant does by itself."""

from dataclasses import dataclass

from netsim.controllers.declaration import Kind
from netsim.node.programs import Programs
from netsim.node.timeouts import Traffic
from netsim.theory.problem import Problem


@dataclass(frozen=True)
class OpenLoop:
    """The inputs stay at the operating point, and nothing is sampled or sent."""

    def prepare(self, problem: Problem) -> Programs:
        """One program, which does nothing."""
        return Programs({0: lambda _node: None}, triggers="declared", traffic=Traffic())


KIND = Kind("open_loop", OpenLoop)
