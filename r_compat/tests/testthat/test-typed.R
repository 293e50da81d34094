# What an R user types is honoured or refused, and never misread.

cohort <- function(n = 200) {
  diabetes_table()
  set.seed(1)
  d <- data.frame(age = rnorm(n, 50, 10), bmi = rnorm(n, 28, 4), ldl = rnorm(n), site = sample(3, n, TRUE),
                  id = rep_len(1:50, n), dead = rbinom(n, 1, 0.8))
  transform(d, y = 0.05 * age + (bmi > 30) + rnorm(n), case = rbinom(n, 1, plogis(0.6 * ldl)),
            near = site + rnorm(n), time = rexp(n, exp(1.5 * site)))
}
d <- cohort()
x <- as.matrix(d[c("age", "bmi", "ldl")])

unpenalized <- function(...) suppressWarnings(score_test(..., lambda = 0))
statistics <- function(test) setNames(test$table$statistic, test$table$variable)
refused <- function(code, words) expect_error(code, words, class = "pycovtest_error")
warned <- function(code, words) expect_warning(code, words, class = "pycovtest_warning")

test_that("a term in parentheses is a term of its own", {
  formulas <- c(y ~ age + (bmi > 30) + ldl, y ~ age * (site == 2), y ~ ldl:age + age + (bmi > 30 | age < 40),
                y ~ (!dead) + age + offset(ldl))
  for (formula in formulas) {
    expect_equal(statistics(unpenalized(formula, d)), coef(summary(lm(formula, d)))[-1, 3]^2)
  }
  expect_named(statistics(unpenalized(y ~ . + (bmi > 30), d[c("y", "age", "bmi")], adjust = "age")),
               c("bmi", "bmi > 30TRUE"))
})

test_that("the strata of stratifySurv are used, or refused", {
  skip_if_not_installed("glmnet")
  y <- glmnet::stratifySurv(survival::Surv(d$time, d$dead), d$site)
  strata <- survival::strata
  expected <- survival::coxph(survival::Surv(time, dead) ~ near + strata(site), d)$score
  d$outcome <- y
  tests <- list(unpenalized(d["near"], y), unpenalized(outcome ~ near, d),
                unpenalized(d[c("outcome", "near")], "outcome"),
                unpenalized(glmnet::stratifySurv(Surv(time, dead), site) ~ near, d))
  for (test in tests) expect_equal(test$table$statistic, expected)
  expect_equal(unpenalized(d["near"], y, strata = d$case)$table$statistic,
               survival::coxph(survival::Surv(time, dead) ~ near + strata(site, case), d)$score)
  d$near[1:5] <- NA
  expect_equal(unpenalized(outcome ~ near, d)$table$statistic,
               survival::coxph(survival::Surv(time, dead) ~ near + strata(site), d)$score)
  refused(lars.glm(x, y, family = "cox"), "stratifySurv")
})

test_that("strata in an interaction, and Surv(time), are those of coxph", {
  skip_if_not_installed("survival")
  strata <- survival::strata
  Surv <- survival::Surv
  for (formula in c(Surv(time, dead) ~ ldl * strata(site), Surv(time) ~ ldl:strata(site, dead) + age)) {
    test <- unpenalized(formula, d)
    expect_equal(coef(test), coef(survival::coxph(formula, d)), tolerance = 1e-6)
  }
  refused(score_test(Surv(time, dead) ~ ldl, d, family = poisson), "Cox model")
  refused(score_test(Surv(time, dead) ~ ldl, d, status = "dead"), "one numeric or logical status")
})

test_that("a special term is honoured or refused", {
  expect_equal(statistics(unpenalized(y ~ age + stats::offset(ldl), d)),
               statistics(unpenalized(I(y - ldl) ~ age, d)))
  for (term in c("ridge(age, bmi, theta = 1)", "survival::pspline(age)", "frailty.gamma(id)", "tt(age)",
                 "(1 | id)", "(age | id)", "(1 || id)")) {
    refused(score_test(paste("Surv(time, dead) ~ ldl +", term), d), "is not supported")
  }
  refused(score_test(y ~ age * offset(ldl), d), "part of an interaction")
  refused(score_test(y ~ age + 1 / bmi - ldl, d), "'bmi' would drop out")
  refused(score_test(y ~ ., d["y"]), "no predictors")
  refused(score_test(y ~ age + nowhere, d), "'nowhere' not found")
  warned(estimate_sigma(y ~ age - offset(ldl), d), "added whatever sign")
  warned(estimate_sigma(y ~ . - Age, d), "no 'Age' to remove")
  skip_if_not_installed("survival")
  d$smooth <- survival::pspline(d$age)
  refused(score_test(Surv(time, dead) ~ smooth, d), "penalized term")
  refused(score_test(d["smooth"], d$y), "penalized term")
})

test_that("contrasts that are not used get a warning", {
  d$site <- C(factor(d$site), contr.sum)
  expect_named(statistics(unpenalized(y ~ site, d)), c("site1", "site2"))
  warned(estimate_sigma(d["site"], d$y), "contrasts of 'site' are not used")
  warned(estimate_sigma(y ~ site, d[d$site != 1, ]), "contrasts of 'site' are dropped")
})

test_that("an abbreviation that is a word of its own is not completed", {
  refused(covariance_test(x, d$y, lambda = 0.5), "takes lambda for lambda2")
  refused((function(...) covariance_test(x, d$y, ...))(lam = 0.5), "takes lam for lambda2")
  refused(debiased_test(x, d$y, s = 0.1), "takes s for sigma")
  warned(glmpath(x, d$case, lambda = 0.5), "takes lambda for lambda2")
  expect_equal(nrow(covariance_test(case ~ ldl + age, dat = d, fam = binomial, step = 1)$table), 1)
  expect_equal(score_path(x, d$y, lambda = c(0.2, 0.1))$lambda, c(0.2, 0.1))
})

test_that("no argument is passed over", {
  test <- score_test(y ~ age + ldl, d, lambda = 0.1)
  methods <- c(print, summary, coef, confint, formula, nobs, generics::tidy, generics::glance)
  for (method in methods) utils::capture.output(warned(method(test, unknown = 1), "Not used: unknown"))
  utils::capture.output(warned(print(lars(x, d$y), digits = 2), "Not used: digits"))
  refused(coef(test, s = 0.3), "own fit only")
  expect_equal(score_test(x, d$y, 0.1, subset = matrix(1:2))$table, score_test(x, d$y, 0.1, subset = 1:2)$table)
  refused(score_test(x, d$y, 0.1, groups = rbind(1:2)), "cannot be a matrix")
  refused(score_test(y ~ age, data = d, 0.5), "y would not be used")
  refused(score_test(y ~ age, d, subset = bmi > 30), "does not choose rows")
})

test_that("tidy exponentiates, and gives the starred p-value", {
  test <- unpenalized(case ~ ldl + age, d, family = binomial)
  ratios <- generics::tidy(test, exponentiate = TRUE, conf.int = TRUE)
  expect_equal(ratios$estimate, unname(exp(coef(glm(case ~ ldl + age, binomial, d))[-1])), tolerance = 1e-6)
  expect_equal(cbind(ratios$conf.low, ratios$conf.high), unname(exp(confint(test))))
  expect_equal(generics::tidy(test, exp = TRUE), ratios)
  expect_null(generics::tidy(test, conf.int = FALSE)$conf.low)
  warned(generics::tidy(covariance_test(x, d$y), exponentiate = TRUE), "no estimates")
  for (run in c(score_test, selective_test)) {
    plain <- generics::tidy(run(x, d$y))
    adjusted <- generics::tidy(run(x, d$y, p_adjust = "bonferroni"))
    expect_equal(adjusted$p.value, pmin(3 * plain$p.value, 1))
    expect_equal(adjusted$p.unadjusted, plain$p.value)
    expect_equal(exp(adjusted$log.p), adjusted$p.value)
  }
})

test_that("the print tells the penalized coefficients from the estimates", {
  expect_output(print(score_test(x, d$y, 0.25)), "penalized\\s+coefficients")
})

test_that("a row is named as it is in the data", {
  d$age[1:40] <- NA
  d$w <- rep(0:1, c(60, 140))
  with_value <- function(column, value) replace(d, column, list(replace(d[[column]], 150, value)))
  refused(covariance_test(y ~ age + bmi, with_value("bmi", Inf)), "infinite in row 150\\.")
  refused(covariance_test(y ~ age, with_value("y", Inf), weights = w), "infinite in row 150\\.")
  refused(covariance_test(y ~ age, with_value("w", -1), weights = w), "row 150 has -1")
  refused(covariance_test(id ~ age, with_value("id", -1), family = poisson, weights = w), "in row 150\\.")
  refused(covariance_test(cbind(id, dead) ~ age, with_value("id", -1), family = binomial), "in row 150\\.")
  refused(covariance_test(Surv(0 * id, time, dead) ~ age, with_value("time", 0), weights = w), "in row 150\\.")
  refused(covariance_test(y ~ age + id, with_value("id", "none")), "first in row 150\\)")
  refused(covariance_test(y ~ age + bmi, with_value("bmi", Inf)[-(1:9), ]), "the row named \"150\"")
  refused(lars(replace(x, 150, NA), d$y), "in row 150\\.")
  refused(lars(as.matrix(mtcars), replace(mtcars$mpg, 3, NA)), "the row named \"Datsun 710\"")
  counts <- cbind(a = d$id, b = replace(d$id, c(70, 150), c(NA, -1)))
  many <- suppressWarnings(score_test(counts ~ age, d, 0, family = poisson, weights = w))
  expect_match(many$failed$b, "in row 150\\.")
})

test_that("a result behaves as a model", {
  test <- unpenalized(y ~ age + (bmi > 30), d)
  expect_equal(formula(test), y ~ age + (bmi > 30))
  expect_equal(nobs(test), 200)
  test <- score_test(y ~ age + (bmi > 30) + offset(ldl), d, lambda = 0)
  larger <- update(test, . ~ . - age + ldl - offset(ldl), data = d[-1, ])
  expect_equal(formula(larger), y ~ (bmi > 30) + ldl)
  expect_equal(larger$table, unpenalized(y ~ (bmi > 30) + ldl, d[-1, ])$table)
  expect_equal(update(score_test(x, d$y, 0), lambda = 0.1)$table, score_test(x, d$y, 0.1)$table)
  dotted <- covariance_test(formula = y ~ ., d[c("y", "age", "bmi", "id")], cluster = ~id)
  expect_equal(formula(dotted), y ~ age + bmi)
  expect_equal(dotted$table, covariance_test(x[, 1:2], d$y, cluster = d$id)$table)
  expect_equal(update(dotted, log(. + 9) ~ . - bmi)$table,
               covariance_test(log(y + 9) ~ age, d, cluster = id)$table)
  refused(covariance_test(y ~ age, d, cluster = ~ id + site), "one variable")
  refused(formula(covariance_test(x, d$y)), "has no formula")
})

test_that("without data, variables are found where the formula was written", {
  written <- function(outcome, dose, cluster) outcome ~ dose + cluster(cluster)
  expected <- unpenalized(y ~ age + cluster(id), d)$table$statistic
  expect_equal(unpenalized(written(d$y, d$age, d$id))$table$statistic, expected)
  expect_equal(with(d, score_test("y ~ age", cluster = ~id, lambda = 0))$table$statistic, expected)
  expect_equal(unpenalized(y ~ age, list2env(d), cluster = id)$table$statistic, expected)
  refused(score_test(d$y ~ .), "The dot stands for")
})

test_that("na.action is honoured", {
  d$age[7] <- NA
  for (action in list(na.omit, "na.exclude")) {
    expect_equal(nobs(covariance_test(y ~ age, d, na.action = action)), 199)
  }
  refused(covariance_test(y ~ age, d, na.action = na.fail), "'age' has missing values, first in row 7")
  refused(covariance_test(y ~ age, d, na.action = identity), "na.action must be")
  refused(covariance_test(x, d$y, na.action = na.omit), "Only a formula")
})

test_that("seed = NULL follows set.seed", {
  errors <- function(seed) {
    set.seed(seed)
    c(estimate_sigma(x, d$y, "refitted_cv", seed = NULL), max_t_test(x, d$y, seed = NULL)$table$p_value)
  }
  expect_identical(errors(1), errors(1))
  expect_false(identical(errors(1), errors(2)))
})

test_that("errors use R's words", {
  refused(lars(x, d$y, normalize = "yes"), "TRUE or FALSE")
  refused(score_test(x, d$y, level = list(a = 1, b = x)), "not this list")
  refused(covariance_test(x, d$y, steps = 1:2), "not c\\(1, 2\\)")
  refused(glmpath(data = list(x = x)), "list\\(x = ..., y = ...\\)")
  refused(selective_test(x, d$y, "lasso"), "Pass lambda or steps")
  refused(covTest(1, x, d$y), "lars.en, lars.glm")
  warned(covTest(lars.en(x, d$y, 1), x, d$y), "corrected=TRUE")
})

test_that("a number serves as a flag, and data comes before x and y, as on CRAN", {
  expect_equal(lars(x, d$y, "lar", FALSE, 1e-12)$lambda, lars(x, d$y, "lar")$lambda)
  first <- list(x = x[1:80, ], y = d$case[1:80])
  expected <- glmpath(data = first)$lambda
  warned(warned(fit <- glmpath(x, d$case, data = first), "x is not used"), "y is not used")
  expect_equal(fit$lambda, expected)
  expect_equal(expect_silent(glmpath(first$x, first$y, data = first))$lambda, expected)
  expect_equal(glmpath(data = data.frame(x = I(first$x), y = first$y))$lambda, expected)
})

test_that("a fraction of a path that ends unlike CRAN's gets a warning", {
  wide <- matrix(rnorm(20 * 30), 20)
  fit <- suppressWarnings(glmpath(wide, d$case[1:20]))
  warned(predict(fit, wide, s = 0.7, mode = "lambda.fraction"), "does not end where CRAN's does")
  expect_silent(predict(fit, wide, s = 1, mode = "lambda"))
})
