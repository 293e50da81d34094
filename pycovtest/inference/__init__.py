"""One module for each test. Arrays in, arrays out."""
