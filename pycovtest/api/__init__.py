"""The public functions: each checks its input, runs the engine and builds a result."""
