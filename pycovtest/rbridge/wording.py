"""Messages in R's words. They are written for Python, and reworded once, as they cross to R.

Rows are left as they are, since only the R package knows what the user calls them.
"""

import re
from collections.abc import Iterable

from pycovtest.r_names import python_name

# Names that differ whichever function is called.
NAMES = {
    "True": "TRUE",
    "False": "FALSE",
    "None": "NULL",
    "lambda_": "lambda",
    **{
        python_name(name): name
        for name in (
            *("lars.en", "lars.glm", "cv.lars", "cv.glmpath", "cv.coxpath", "bootstrap.path"),
            *("sigma.est", "nopenalty.subset", "min.lambda", "max.norm", "max.vars"),
        )
    },
}
TYPES = {
    "dict": "list",
    "tuple": "list",
    "ndarray": "vector or matrix",
    "DataFrame": "data frame",
    "Categorical": "factor",
    "str": "string",
    "float": "number",
    "bool": "logical value",
    "NoneType": "NULL",
}
_TYPE = "|".join(TYPES)
PHRASES = {
    r'\{"x": \.\.\., "y": \.\.\.\}': "list(x = ..., y = ...)",
    r'\{"x": \.\.\., "time": \.\.\., "status": \.\.\.\}': "list(x = ..., time = ..., status = ...)",
    r"\b(in|its) \.(failed|outcome_notes|nodewise|table)\b": r"\1 $\2",
    r"\bshape \((\d+),\)": r"length \1",
    r"\bshape \((\d+(?:, \d+)+)\)": r"dimensions c(\1)",
    r"\ba mapping from names to columns\b": "a named list of columns",
    r"\ba list of lists of columns\b": "a list of vectors of columns",
    r"\bor a pandas category\b": "or a factor in the data",
    # The command line's options.
    r" \(--[a-z-]+\)": "",
    r"(?<=[ (])--[a-z-]+, (?:or )?": "",
    r"\bname them in --factor, or ": "",
}
# Quoted text is the user's, or a choice that is the same in both languages.
QUOTED = r"(?<!\w)'(?:[^'\\]|\\.)*'(?!\w)|\"[^\"]*\""
WORD = re.compile(rf"{QUOTED}|\b(?P<article>a|this) (?P<type>{_TYPE})\b|\w+")

ARRAY = re.compile(r"\barray\(\[+(.*?)\]+(?:,\s+dtype=[^)]*)?\)", re.DOTALL)


def _as_vector(array: re.Match[str]) -> str:
    """NumPy's text for an array, as a call of ``c``."""
    items = (item.strip("[] \n").removesuffix(".") for item in array[1].split(","))
    return f"c({', '.join('NA' if item == 'nan' else item for item in items)})"


def in_r_words(message: str, names: Iterable[str] = ()) -> str:
    """A message for an R user, with the arguments spelled as in ``names``."""
    spelled = NAMES | {python_name(name): name for name in names}

    def reworded(word: re.Match[str]) -> str:
        if word["type"]:
            return f"{word['article']} {TYPES[word['type']]}"
        return spelled.get(word[0], word[0])

    message = ARRAY.sub(_as_vector, message)
    for pattern, replacement in PHRASES.items():
        message = re.sub(pattern, replacement, message)
    return WORD.sub(reworded, message)


def with_r_types(cause: str) -> str:
    """The message of one of Python's own errors, which names Python's types and methods."""
    cause = re.sub(r"[\w.]+\(\) got an unexpected keyword argument", "there is no argument", cause)
    return re.sub(rf"'(?:numpy\.)?({_TYPE})'", lambda found: TYPES[found[1]], cause)
