"""One object for each family."""
