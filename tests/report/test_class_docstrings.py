"""A result's docstring lists all that it offers."""

import inspect
import re
from functools import cached_property
from typing import ClassVar, get_origin

import pytest

import pycovtest as ct
from pycovtest.methods.score.result import PenalizedFit
from pycovtest.rbridge.doctor import Diagnosis
from pycovtest.rbridge.result import Validation
from pycovtest.report.counts import Counts

PUBLIC = [getattr(ct, name) for name in ct.__all__] + [Validation, Diagnosis, PenalizedFit, Counts]
CLASSES = {
    base
    for each in PUBLIC
    if inspect.isclass(each) and not issubclass(each, Exception)
    for base in each.__mro__
    if base.__module__.startswith("pycovtest")
}


def listed(thing, heading):
    section = re.search(rf"{heading}\n-+\n(.*?)(\n\n|$)", inspect.cleandoc(thing.__doc__), re.S)
    heads = re.findall(r"^\S[^:\n]*", section[1], re.M) if section else []
    return {name.strip(" *") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("kind", sorted(CLASSES, key=str), ids=lambda kind: kind.__name__)
def test_attributes_and_parameters_are_listed(kind):
    members = {name: each for name, each in vars(kind).items() if not name.startswith("_")}
    own = {k for k, v in inspect.get_annotations(kind).items() if get_origin(v) is not ClassVar}
    own |= {name for name, each in members.items() if isinstance(each, property | cached_property)}
    assert own <= listed(kind, "Attributes")
    assert listed(kind, "Attributes") <= {*own, *dir(kind), "table"}
    for name, method in members.items():
        if inspect.isfunction(method) and (taken := [*inspect.signature(method).parameters][1:]):
            assert listed(method, "Parameters") == set(taken), name
            assert listed(method, "Returns"), name
