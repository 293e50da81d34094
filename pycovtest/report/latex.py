"""Text as LaTeX that pdflatex can set with no package."""

import re
import unicodedata

SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}
GREEK_NAMES = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "omicron", "pi", "rho", "sigma", "tau", "upsilon", "phi"),
    *("chi", "psi", "omega"),
)
# TeX has no command for a Greek letter that looks like a Latin one.
LATIN_CAPITALS = {
    "alpha": "A",
    "beta": "B",
    "epsilon": "E",
    "zeta": "Z",
    "eta": "H",
    "iota": "I",
    "kappa": "K",
    "mu": "M",
    "nu": "N",
    "omicron": "O",
    "rho": "P",
    "tau": "T",
    "chi": "X",
}
SYMBOLS = {
    "GREEK SMALL LETTER OMICRON": "o",
    "GREEK SMALL LETTER FINAL SIGMA": r"\varsigma",
    "INCREMENT": r"\Delta",
    "N-ARY SUMMATION": r"\Sigma",
    "MINUS SIGN": "-",
    "LESS-THAN OR EQUAL TO": r"\leq",
    "LESS-THAN OR SLANTED EQUAL TO": r"\leq",
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "GREATER-THAN OR SLANTED EQUAL TO": r"\geq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "TILDE OPERATOR": r"\sim",
    "DOT OPERATOR": r"\cdot",
    "INFINITY": r"\infty",
    "SQUARE ROOT": r"\surd",
    "PARTIAL DIFFERENTIAL": r"\partial",
    "PRIME": r"{}^\prime",
}
ACCENTS = {
    "COMBINING ACUTE ACCENT": r"\acute",
    "COMBINING GRAVE ACCENT": r"\grave",
    "COMBINING CIRCUMFLEX ACCENT": r"\hat",
    "COMBINING DIAERESIS": r"\ddot",
    "COMBINING MACRON": r"\bar",
    "COMBINING TILDE": r"\tilde",
}
SCRIPTS = {"<super>": "^", "<sub>": "_"}
# A character, with the accents that follow it.
ACCENTED = re.compile(r".[\u0300-\u036f]*", re.DOTALL)


def _math_commands() -> dict[str, str]:
    commands = {}
    for letter in GREEK_NAMES:
        name = letter.replace("lambda", "lamda").upper()  # as Unicode spells it
        latin = LATIN_CAPITALS.get(letter)
        commands[f"GREEK SMALL LETTER {name}"] = "\\" + letter
        commands[f"GREEK CAPITAL LETTER {name}"] = (
            rf"\mathrm{{{latin}}}" if latin else "\\" + letter.capitalize()
        )
    return {unicodedata.lookup(name): command for name, command in (commands | SYMBOLS).items()}


MATH = _math_commands()


def _as_math(character: str) -> str | None:
    """A Greek letter, a symbol or a raised or lowered character, perhaps with accents."""
    if character in MATH:
        return MATH[character]
    base, *accents = list(unicodedata.normalize("NFKD", character))
    script = SCRIPTS.get(unicodedata.decomposition(character[0]).partition(" ")[0])
    if base in MATH:
        command = MATH[base]
    elif base.isascii() and (base.isalnum() or base in "+=()") and (script or character[1:]):
        command = rf"\mathrm{{{base}}}"
    else:
        return None
    for accent in map(unicodedata.name, accents):
        if accent not in ACCENTS:
            return None
        command = f"{ACCENTS[accent]}{{{command}}}"
    return f"{{}}{script}{{{command}}}" if script else command


def _character(match: re.Match[str]) -> str:
    character = match[0]
    if character.isascii():
        return SPECIAL.get(character, character)
    if character.isspace():
        return " "
    if (math := _as_math(character)) is not None:
        return f"${math}$"
    return SPECIAL.get(character[0], character[0]) + character[1:]


def escaped(text: str) -> str:
    """Text that LaTeX prints and never runs. Scripts other than Greek stay as they are."""
    composed = unicodedata.normalize("NFC", text)
    return ACCENTED.sub(_character, composed).replace("--", "-{}-")
