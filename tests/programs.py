"""Running some programs on a small plant."""

import netsim

INTEGRATOR = {"A": [[0]], "B": [[1]], "x0": [1], "state_owner": [0], "input_owner": [1]}
"""x' = u, with its sensor on node 0 and its actuator on node 1."""


class Fixed:
    def __init__(self, programs, **options):
        self.programs = netsim.Programs(programs, **options)

    def prepare(self, problem):
        return self.programs


def scenario_of(programs, plant=INTEGRATOR, duration=1.0, **settings):
    controller = {"kind": programs if isinstance(programs, Fixed) else Fixed(programs)}
    settings["run"] = {"duration": duration} | settings.get("run", {})
    return netsim.make_scenario(plant, controller=controller, **settings)


def run_programs(programs, *arguments, **settings):
    return netsim.run(scenario_of(programs, *arguments, **settings))
