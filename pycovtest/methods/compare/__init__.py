"""Five tests side by side."""
