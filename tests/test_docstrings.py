"""Each public function documents its parameters, result, null hypothesis, lambda and source."""

import doctest
import inspect
import re
from collections import defaultdict
from functools import cache
from typing import Literal, get_args, get_origin

import griffe
import pytest

import pycovtest as ct

FUNCTIONS = {
    name: value
    for module, names in (
        (ct, ct.__all__),
        (ct.rbridge, ct.rbridge.__all__),
        (ct.datasets, [name for name in vars(ct.datasets) if not name.startswith("_")]),
    )
    for name in names
    if inspect.isfunction(value := getattr(module, name))
    and value.__module__.startswith("pycovtest")
}

GENERICS = {"predict", "coef", "summary", "plot"}
TOOLS = {*GENERICS, "read_table", *ct.rbridge.__all__}
NO_NOTES = {*TOOLS, "load_diabetes", "load_veteran"}
NO_SOURCE = {*TOOLS, "qqpval"}
NO_NULL = {
    *NO_NOTES,
    *("lars", "lars_en", "lars_glm", "glmpath", "coxpath", "tau_lars", "estimate_sigma"),
    *("cv_lars", "cv_glmpath", "cv_coxpath", "bootstrap_path"),
}
NO_LAMBDA = {
    *NO_NOTES,
    *("max_t_test", "tau_lars", "estimate_sigma", "cv_lars", "bootstrap_path", "qqpval"),
    *("forward_stop", "strong_stop", "tail_stop"),
}
# Other spellings of a choice, which a description need not list.
SYNONYMS = {
    *("logistic", "enet", "fs", "full", "ols", "cv_lasso", "rcv"),
    *("fdr", "fdr_bh", "fdr_by", "simes-hochberg"),
    *("sand", "robust", "model.cons", "model_cons", "sand.cons", "sand_cons"),
}
SHARED_OPTIONS = (
    *("status", "ties", "event", "adjust", "weights", "offset", "strata", "start", "cluster"),
    *("sigma", "level", "p_adjust", "folds", "seed", "n_jobs", "client", "verbose"),
)

each_function = pytest.mark.parametrize("name", FUNCTIONS)


@cache
def sections(name):
    """By title, as the reference site reads them."""
    docstring = griffe.Docstring(inspect.getdoc(FUNCTIONS[name]))
    parsed = griffe.parse_numpy(docstring, warnings=False)
    return {(part.title or part.kind.value).lower(): part.value for part in parsed}


def descriptions(name):
    return [(p.name, " ".join(p.description.split())) for p in sections(name).get("parameters", ())]


def choices(annotation):
    if get_origin(annotation) is Literal:
        return {value for value in get_args(annotation) if isinstance(value, str)}
    return set().union(*map(choices, get_args(annotation)))


def test_the_exemptions_name_public_functions():
    assert FUNCTIONS.keys() > NO_NULL | NO_LAMBDA | NO_SOURCE


@each_function
def test_the_parameters_are_those_of_the_signature(name):
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    parameters = inspect.signature(FUNCTIONS[name]).parameters.values()
    documented = descriptions(name)
    assert [key for key, _ in documented] == [stars.get(p.kind, "") + p.name for p in parameters]
    for parameter, (key, text) in zip(parameters, documented, strict=True):
        assert text.endswith("."), key
        listed = set(re.findall(r'`"([^"]+)"`', text))
        assert choices(parameter.annotation) - SYNONYMS <= listed, key


@each_function
def test_the_sections_are_there(name):
    found = sections(name)
    expected = {
        "text": True,
        "parameters": bool(inspect.signature(FUNCTIONS[name]).parameters),
        "returns": True,
        "notes": name not in NO_NOTES,
        "references": name not in NO_SOURCE,
        "examples": True,
    }
    assert [*found] == [title for title, is_needed in expected.items() if is_needed]
    (returned,) = found["returns"]
    assert returned.annotation and returned.description
    if name not in NO_SOURCE:
        assert re.search(r"\(\d{4}\)", found["references"].description)


@each_function
def test_the_notes_give_the_null_hypothesis_and_the_scale_of_lambda(name):
    notes = "" if name in NO_NOTES else sections(name)["notes"].description
    leads = re.findall(r"(?:\A|\n\n)\*\*(.+?)\*\* \S", notes)
    assert ("Null hypothesis." in leads) == (name not in NO_NULL)
    assert ("Scale of lambda." in leads) == (name not in NO_LAMBDA)
    if any("lambda" in key for key, _ in descriptions(name)):
        assert name not in NO_LAMBDA


@each_function
def test_the_example_calls_the_function_and_shows_output(name):
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(FUNCTIONS[name]))
    assert any(re.search(rf"\b{name}\(", example.source) for example in examples)
    assert any(example.want for example in examples)


@each_function
def test_the_text_is_markdown(name):
    text = inspect.getdoc(FUNCTIONS[name]).split("\nExamples\n")[0]
    assert not re.search(r"``|:\w+:`|^\s*\.\. \w+::", text, re.MULTILINE)
    # A control character is a formula's backslash in a docstring that is not raw.
    assert not re.search(r"[\a\b\f\r\t\v]", FUNCTIONS[name].__doc__)
    prose = re.sub(r"`[^`]+`|\$[^$\n]+\$|^\*+\w+$|\*\*[\w ]+\.\*\*", "", text, flags=re.MULTILINE)
    assert not re.findall(r".*[`$*|<\\].*", prose)


def test_a_shared_option_opens_with_the_same_sentence_everywhere():
    openings = defaultdict(set)
    for name in FUNCTIONS:
        for key, text in descriptions(name):
            openings[key].add(text.split(". ")[0].removesuffix("."))
    assert {key: openings[key] for key in SHARED_OPTIONS if len(openings[key]) != 1} == {}
