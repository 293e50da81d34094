"""R's names, R's fits and R's quirks: lars, glmpath, covTest and lassoscore."""
