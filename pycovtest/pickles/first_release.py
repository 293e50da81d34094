"""The objects in a pickle of 0.1.0, as today's. Their numbers stay as they were computed."""

import re
from collections.abc import Callable
from typing import Any, ClassVar

from pycovtest.pickles.form import FieldValues, build, class_of

DELETED = re.compile(r"([\d,]+) observations? deleted due to missingness")
VARIANCE_KINDS = ("model", "sand", "model.cons", "sand.cons")


def _note(text: str) -> Any:
    """Notes were plain text, with no code."""
    if deleted := DELETED.match(text):
        count = int(deleted[1].replace(",", ""))
        return build("Note", {"code": "rows_dropped", "text": text, "dropped": count})
    return build("Note", {"code": "first_release", "text": text})


def _design(old: FieldValues) -> FieldValues:
    return {"outcome": build("Outcome", old), "family": build("Family", {"name": old["family"]})}


def _model_variance(old: FieldValues) -> FieldValues:
    return {"variance": "model", "family": old["data"].family.name}


def _selective_test(old: FieldValues) -> FieldValues:
    """The test took sigma as known. With degrees of freedom it would print as a t test."""
    known = build("Sigma", {"value": old["sigma"], "method": old["sigma"].method})
    return _model_variance(old) | {"sigma": known}


def _score_test(old: FieldValues) -> FieldValues:
    import numpy as np
    from scipy.special import log_ndtr

    logs = {}
    for kind in VARIANCE_KINDS:
        variance = old["scorevar_" + kind.replace(".", "_")]
        with np.errstate(all="ignore"):
            logs[kind] = np.log(2) + log_ndtr(-np.abs(old["scores"]) / np.sqrt(variance))
    return {"log_p_by_kind": logs, "as_on_cran": old["call"].startswith("lassoscore")}


def _many_outcomes(old: FieldValues) -> FieldValues:
    return {"outcome_notes": {_note(text): names for text, names in old["outcome_notes"].items()}}


# For each kind that has changed, the fields that are new or different, from the former ones.
CHANGES: dict[str, Callable[[FieldValues], FieldValues]] = {
    "CovarianceTest": _model_variance,
    "DebiasedTest": _model_variance,
    "Design": _design,
    "ManyOutcomes": _many_outcomes,
    "Nodewise": lambda old: {"lambda_": old["level"]},
    "Report": lambda old: {"rows": old["table"]},
    "ScoreTest": _score_test,
    "SelectiveTest": _selective_test,
}


class _Blank:
    """What pickle makes first. It turns into today's object once it is given its fields."""

    kind: ClassVar[str]

    def __setstate__(self, state: FieldValues) -> None:
        fields = state | {"notes": tuple(map(_note, state.get("notes", ())))}
        if self.kind in CHANGES:
            fields |= CHANGES[self.kind](state)
        made = build(self.kind, fields)
        vars(self).update(vars(made))
        self.__class__ = type(made)


def stand_in(kind: str) -> type:
    """The class that opens an object of 0.1.0."""
    if kind == "Sigma":
        return class_of(kind)
    return type(kind, (_Blank,), {"kind": kind})
