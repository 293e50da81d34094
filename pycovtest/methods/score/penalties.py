"""The plan that runs the score test under each penalty."""

from pycovtest.data.design import Design
from pycovtest.methods.score.lasso import LassoPlan
from pycovtest.methods.score.options import ScoreOptions
from pycovtest.methods.score.plan import ScorePlan
from pycovtest.methods.score.ridge import RidgePlan
from pycovtest.methods.score.scad import ScadPlan
from pycovtest.notes import Notes

PLANS: dict[str, type[ScorePlan]] = {
    "lasso": LassoPlan,
    "elastic_net": LassoPlan,
    "ridge": RidgePlan,
    "scad": ScadPlan,
}


def plan_for(design: Design, notes: Notes, options: ScoreOptions, many: bool = False) -> ScorePlan:
    """The plan of the penalty asked for. With ``many``, it keeps what outcomes can share."""
    return PLANS[options.penalty](design, notes, options, many)
