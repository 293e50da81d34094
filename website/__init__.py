"""The manual as a static site. `make docs` builds it."""
