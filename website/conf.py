"""Sphinx's settings."""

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
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# As on a git host, so that a price or R's `fit$table` is never mathematics.
myst_dmath_allow_space = False
myst_dmath_allow_digits = False
smartquotes = False
default_role = "code"

# The overloads and aliases are for type checkers. Docstrings say what each argument takes.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 0

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.highlight-text) > div.highlight > pre"
