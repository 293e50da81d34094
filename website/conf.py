"""Sphinx's settings."""

from importlib.resources import files

import pycovtest

project = "pycovtest"
release = pycovtest.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "website.mathml",
    "website.names",
    "website.printed",
    "website.results",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# As on a git host, so that a price or R's `fit$table` is never mathematics.
myst_dmath_allow_space = False
myst_dmath_allow_digits = False
smartquotes_action = "D"
default_role = "code"

# The overloads and aliases are for type checkers. Docstrings say what each argument takes.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
strip_signature_backslash = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
# Few systems have a font for mathematics, so the site takes STIX Two from a package.
html_static_path = ["static", str(files("ziamath") / "fonts" / "STIXTwoMath-Regular.ttf")]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.highlight-text) > div.highlight > pre"
