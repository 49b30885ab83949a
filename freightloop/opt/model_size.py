"""Whether a Pyomo model can be built in time. Building it and handing it to the solver cannot be interrupted."""

from freightloop.model.control import Control

BYTES_PER_VARIABLE = 3000  # with its share of the constraints, in Pyomo and in the solver
_SECONDS_PER_VARIABLE = 8e-5
_BUILDING_SHARE = 0.5  # of the time that is left; with less than the rest, the solver would get nowhere
_NEGLIGIBLE_SECONDS = 0.5


def can_build(variables: int, control: Control) -> bool:
    """Whether a model with that many variables leaves the solver enough of the remaining time."""
    allowed = max(_BUILDING_SHARE * control.seconds_left(), _NEGLIGIBLE_SECONDS)
    return not control.should_stop() and variables * _SECONDS_PER_VARIABLE <= allowed
