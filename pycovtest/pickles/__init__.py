"""Pickles that outlive a release.

`form` writes and opens today's pickles, which name no module but `pycovtest` itself. Releases 0.1.0
and 0.2.0 pickled their classes by module: `former_names` lets Python find those, and
`first_release` gives the fields of 0.1.0 their present shape.

Classes are looked up by name when a pickle is opened, so this folder imports none of them.
"""
