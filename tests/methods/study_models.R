# R's answers for the models of test_study_models.py, as JSON.
# Rscript study_models.R ../reference/data/study.csv > ../reference/study_models.json
# With a second argument, "no-cv", it leaves out the cross-validation, which takes most of the time.
suppressMessages({ library(survival); library(glmnet) })
glmnet.control(epsnr = 1e-14, mxitnr = 200)
d <- read.csv(commandArgs(TRUE)[1])
names <- letters[1:6]
x <- as.matrix(d[names])

model <- function(left, family, weights = NULL, offset = FALSE, strata = FALSE, ties = "efron") {
  d$.w <- if (is.null(weights)) 1 else d[[weights]]
  formula <- function(columns) {
    stats::reformulate(c(columns, if (offset) "offset(o)", if (strata) "strata(g)"), str2lang(left))
  }
  score <- function(j) {
    rest <- names[-j]
    if (family == "gaussian") return(coef(summary(lm(formula(names), d, weights = .w)))[j + 1, 3]^2)
    if (family == "cox") {
      null <- coxph(formula(rest), d, weights = .w, ties = ties, eps = 1e-11)
      return(coxph(formula(c(rest, names[j])), d, weights = .w, ties = ties, robust = FALSE,
                   init = c(coef(null), 0), iter.max = 0)$score)
    }
    # A second fit, from the first, so that the working weights are those of the estimate.
    fit <- function(columns, start = NULL) {
      suppressWarnings(glm(formula(columns), family, d, weights = .w, start = start, epsilon = 1e-14))
    }
    anova(fit(rest, coef(fit(rest))), fit(names), test = "Rao")$Rao[2]
  }
  found <- list(score = vapply(seq_along(names), score, 0))
  if (family == "cox" && ties == "efron") return(found)
  y <- eval(str2lang(left), d)
  if (family == "binomial" && is.matrix(y)) y <- y[, 2:1]
  if (strata) y <- stratifySurv(y, d$g)
  grid <- function(top) top * 1e-4^(0:69 / 99)
  settings <- list(x, y, family = family, weights = d$.w, offset = if (offset) d$o, thresh = 1e-14)
  top <- do.call(glmnet, settings)$lambda[1]
  if ("no-cv" %in% commandArgs(TRUE)) {
    fit <- do.call(glmnet, c(settings, list(lambda = grid(top)[1:20])))
    return(c(found, list(coef = as.numeric(fit$beta[, 20]))))
  }
  cv <- do.call(cv.glmnet, c(settings, list(lambda = grid(top), foldid = d$fold)))
  c(found, list(lambda = cv$lambda[20], coef = as.numeric(cv$glmnet.fit$beta[, 20]), top = top,
                min = cv$lambda.min, one_se = cv$lambda.1se, error = cv$cvm[1:20]))
}

right <- "Surv(exit, dead)"
delayed <- "Surv(entry, exit, dead)"
cat(jsonlite::toJSON(digits = 12, auto_unbox = TRUE, list(
  gaussian = model("y", "gaussian"),
  gaussian_weights_offset = model("y", "gaussian", "w", TRUE),
  binomial = model("case", "binomial"),
  binomial_weights_offset = model("case", "binomial", "k", TRUE),
  binomial_trials = model("cbind(yes, no)", "binomial", offset = TRUE),
  binomial_trials_weights = model("cbind(yes, no)", "binomial", "k"),
  poisson_offset = model("count", "poisson", offset = TRUE),
  poisson_weights = model("count", "poisson", "w", TRUE),
  breslow = model(right, "cox", ties = "breslow"),
  breslow_weights_offset = model(right, "cox", "w", TRUE, ties = "breslow"),
  breslow_strata = model(right, "cox", strata = TRUE, ties = "breslow"),
  breslow_start = model(delayed, "cox", ties = "breslow"),
  breslow_all = model(delayed, "cox", "k", TRUE, TRUE, "breslow"),
  efron_weights = model(right, "cox", "w"),
  efron_start = model(delayed, "cox"),
  efron_all = model(delayed, "cox", "w", TRUE, TRUE)
)), "\n")
