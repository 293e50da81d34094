"""One test on many outcomes: blocks, workers and Dask. It knows no test by name."""
