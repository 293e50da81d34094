diabetes <- pycovtest::diabetes
