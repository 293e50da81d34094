# The answers of clubSandwich and clogit for test_small_samples.py, as JSON.
# Rscript small_samples.R ../reference/data/study.csv > ../reference/small_samples.json
suppressMessages({ library(survival); library(clubSandwich) })
d <- read.csv(commandArgs(TRUE)[1])
names <- letters[1:6]
rows <- seq_len(nrow(d))
d$ten <- floor(sqrt((rows - 1) * 100 / nrow(d)))

cr2 <- function(fit, cluster, terms = names) {
  found <- coef_test(fit, "CR2", cluster = cluster, coefs = terms)
  joint <- Wald_test(fit, constrain_zero(terms[2:4]), "CR2", cluster = cluster, test = "HTZ")
  list(std_error = found$SE, df = found$df, p_value = found$p_Satt, group = joint$p_val)
}

# A weighted fit, as the unweighted regression of its rows times the roots of their weights.
whitened <- function(fit, cluster) {
  root <- sqrt(weights(fit, "working"))
  x <- model.matrix(fit) * root
  y <- root * (fit$linear.predictors + residuals(fit, "working"))
  cr2(lm(y ~ 0 + x), cluster, paste0("x", names))
}

fitted <- function(left, family, ...) {
  glm(reformulate(names, left), family, d, control = list(epsilon = 1e-14), ...)
}

matched <- function(set, case, method) {
  d$set <- set
  d$is_case <- case
  fit <- function(columns, ...) {
    clogit(reformulate(c(columns, "strata(set)"), "is_case"), d, method = method, ...)
  }
  score <- function(j) {
    fit(c(names[-j], names[j]), init = c(coef(fit(names[-j], eps = 1e-11)), 0), iter.max = 0)$score
  }
  list(coef = unname(coef(fit(names, eps = 1e-11))), score = sapply(seq_along(names), score))
}

set <- (rows - 1) %/% 4
cat(jsonlite::toJSON(digits = NA, auto_unbox = TRUE, pretty = TRUE, list(
  rows = cr2(lm(reformulate(names, "y"), d), rows),
  clusters = cr2(lm(reformulate(names, "y"), d), d$ten),
  fixed_effects = cr2(lm(reformulate(c(names, "factor(ten)"), "y"), d), d$ten),
  weights = whitened(glm(reformulate(names, "y"), gaussian, d, weights = w), d$ten),
  binomial_rows = cr2(fitted("case", binomial), rows),
  binomial_clusters = whitened(fitted("case", binomial), d$ten),
  poisson_clusters = whitened(fitted("count", poisson), d$ten),
  one_case = matched(set, d$y == ave(d$y, set, FUN = max), "exact"),
  efron = matched(set, d$case, "efron"),
  breslow = matched(set, d$case, "breslow")
)), "\n")
