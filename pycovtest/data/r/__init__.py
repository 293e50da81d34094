"""R's objects and files as Python data."""
