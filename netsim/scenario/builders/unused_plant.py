"""Keys about outputs, filters and the truth that have no effect in a scenario."""

from netsim.protocols.schemes import Coordinated
from netsim.scenario.builders.idle_keys import Idle, needs
from netsim.scenario.schema.sections import Settings
from netsim.sim.prepare import Prepared

_SOLVER_KEYS = (
    "method",
    "rtol",
    "atol",
    "max_step",
    "operating_state",
    "operating_input",
    "output",
)


def of_the_plant(settings: Settings, prepared: Prepared) -> Idle:
    """Each key with the reason, whether or not the `settings` of this run set it."""
    setup = prepared.setup
    plant = setup.problem.plant
    with_outputs = 'plant.C and plant.measure = "outputs"'
    if not plant.measures_outputs:
        yield "plant.output_owner", needs(with_outputs)
    if plant.C is None:
        yield "plant.output_names", needs("plant.C")
    if not (plant.measures_outputs and setup.disturbance.process is not None):
        yield "cost.reference_period", needs(f"noise.process, {with_outputs}")

    scheme = prepared.scheme
    is_filtered = isinstance(scheme, Coordinated) and (scheme.filtered or plant.measures_outputs)
    if not is_filtered:
        for key in ("filter_process", "filter_measurement"):
            yield f"controller.{key}", "this controller runs no Kalman filter; remove it"

    if setup.truth.flow is not None:
        for key in _SOLVER_KEYS:
            yield f"truth.{key}", needs("truth.model, truth.system or truth.fmu")
    elif settings.truth.system is None:
        yield "truth.output", needs("truth.system")
