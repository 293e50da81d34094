"""The score test under each penalty. A plan prepares what depends on x alone, for any outcome."""

from pycovtest.api.penalties.lasso import LassoPlan
from pycovtest.api.penalties.plan import ScorePlan
from pycovtest.api.penalties.ridge import RidgePlan
from pycovtest.api.penalties.scad import ScadPlan
from pycovtest.api.score_options import ScoreOptions
from pycovtest.errors import Notes
from pycovtest.inputs.design import Design

__all__ = ["LassoPlan", "plan_for"]

PLANS: dict[str, type[ScorePlan]] = {
    "lasso": LassoPlan,
    "elastic_net": LassoPlan,
    "ridge": RidgePlan,
    "scad": ScadPlan,
}


def plan_for(design: Design, notes: Notes, options: ScoreOptions, many: bool = False) -> ScorePlan:
    """The plan of the penalty asked for. With ``many``, it keeps what outcomes can share."""
    return PLANS[options.penalty](design, notes, options, many)
