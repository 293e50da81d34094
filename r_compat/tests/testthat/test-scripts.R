d <- diabetes_table()
x <- as.matrix(d[1:10])
y <- d$y
high <- as.numeric(y > 140)
cox_data <- list(x = x[, 3:6], time = y, status = d$sex - 1)

test_that("the packages that CRAN's attach are attached, behind this one", {
  for (package in c("glmnet", "MASS", "survival", "glasso", "Matrix")) {
    skip_if_not_installed(package)
    expect_gt(match(paste0("package:", package), search()), match("package:pycovtest", search()))
  }
})

test_that("heart.data is glmpath's, or says that it needs it", {
  scope <- new.env()
  if (nzchar(system.file(package = "glmpath"))) {
    data(heart.data, package = "pycovtest", envir = scope)
    expect_equal(dim(scope$heart.data$x), c(462, 9))
  } else {
    data(heart.data, envir = scope)
    expect_warning(scope$heart.data, "install.packages\\(\"glmpath\"\\)")
  }
})

test_that("covTest gives the same for the last fit, an earlier one and a changed one", {
  first <- lars(x, y)
  recent <- covTest(first, x, y)
  other <- lars(x, rev(y))
  expect_equal(covTest(first, x, y), recent)
  expect_error(covTest(other, x, y), "not the data")
  expect_error(covTest(other, x, rev(y), status = high), "status")
  other$RSS <- 2 * other$RSS
  expect_error(covTest(other, x, rev(y)), "not the data")
  last <- lars(x, y)
  expect_error(lars(x, y[-1]))
  expect_equal(covTest(last, x, y)$results, recent$results)
})

test_that("a loop over outcomes gives what separate calls give", {
  afresh <- function(...) {
    lars(x[, 1:2], y)
    lars(...)
  }
  for (z in list(x, x[1:9, ], cbind(x, one = 1))) for (intercept in c(TRUE, FALSE)) {
    v <- y[seq_len(nrow(z))]
    for (outcome in list(rev(v), matrix(sqrt(v)), z[, 3] + 1e6)) suppressWarnings({
      lars(z, v, intercept = intercept)
      found <- lars(z, outcome, intercept = intercept)
      expect_identical(found[-1], afresh(z, outcome, intercept = intercept)[-1])
    })
  }
  for (bad in list(replace(y, 2, NA), y[-1], 0 * y, matrix(y, ncol = 2))) {
    lars(x, y)
    expect_error(lars(x, bad), class = "pycovtest_InputError")
  }
  lars(d, "y")
  expect_equal(ncol(lars(d, rev(y))$beta), 11)
  lars(x, y)
  x[1, 1] <- 0
  expect_equal(lars(x, y)$meanx, colMeans(x))
})

test_that("the bootstrap is a matrix that still has its fields", {
  boot <- bootstrap.path(x[, 1:4], high, B = 4)
  expect_true(is.matrix(boot))
  expect_equal(boot$table$selected, unname(colMeans(boot != 0)))
  expect_equal(as.data.frame(boot), boot[["table"]])
  expect_equal(boot$coefficients, attr(boot, "coefficients"))
  expect_equal(boot[[2, 3]], boot$samples[[2, 3]])
  expect_equal(confint(boot, "bmi", 0.5)[1, ], quantile(boot[, 3], c(0.25, 0.75)), ignore_attr = TRUE)
  for (changed in list(2 * boot, -boot, round(boot), t(boot), replace(boot, 1, 0))) {
    expect_false(inherits(changed, "pycovtest"))
  }
})

test_that("a seed, or foldid, replace R's draw", {
  set.seed(1)
  before <- .Random.seed
  curve <- function(...) cv.lars(x, y, plot.it = FALSE, ...)$cv
  expect_equal(curve(seed = 2), curve(seed = 2))
  by_hand <- sapply(0:1, function(k) mean((y[1:442 %% 2 == k] - mean(y[1:442 %% 2 != k]))^2))
  expect_equal(curve(foldid = 1:442 %% 2)[1], mean(by_hand))
  expect_identical(.Random.seed, before)
})

test_that("predict says how it pairs columns, and what it does not use", {
  fit <- lars(x, y)
  expected <- predict(fit, x, s = 5)$fit
  expect_warning(found <- predict(fit, `colnames<-`(x, LETTERS[1:10]), s = 5)$fit, "by position")
  expect_equal(found, expected)
  expect_warning(found <- predict(fit, x[, 10:1], s = 5)$fit, "matched by name")
  expect_equal(found, expected)
  expect_error(predict(fit, `colnames<-`(x, c("age", LETTERS[2:10]))), "lacks the columns")
  expect_warning(predict(fit, x, lambda = 2), "Not used: lambda")
  expect_error(predict(coxpath(cox_data), cox_data, s = 1, type = "coxph"), "No variable")
})

test_that("tidy, glance and confint describe a result", {
  skip_if_not_installed("generics")
  test <- score_test(x, y, lambda = 0, level = 0.9)
  tidied <- generics::tidy(test)
  expect_equal(tidied[c("term", "p.value", "p.published", "conf.low")],
               test$table[c("variable", "p_calibrated", "p_value", "lower")], ignore_attr = TRUE)
  expect_equal(confint(test), confint(lm(y ~ x), level = 0.9)[-1, ], tolerance = 0.01, ignore_attr = TRUE)
  expect_equal(dimnames(confint(test, 3:4)), list(c("bmi", "map"), c("5 %", "95 %")))
  expect_error(confint(test, level = 0.95), "level = 0.95")
  expect_error(confint(test, "height"), "parm")
  crans <- covTest(lars(x, y), x, y)
  expect_equal(generics::tidy(crans)$p.value, unname(crans$results[, 3]))
  expect_equal(generics::glance(crans)[c("nobs", "sigma", "null.dist", "tests")],
               data.frame(nobs = 442L, sigma = crans$sigma, null.dist = "F(2,432)", tests = 10L))
  expect_error(confint(crans), "no intervals")
  for (result in list(lars(x, y), selective_test(x, y), debiased_test(x, y), mbscore(x, 0.1),
                      cv.lars(x, y, plot.it = FALSE), covariance_test(x, cbind(a = y, b = rev(y))))) {
    expect_equal(nrow(generics::tidy(result)), nrow(result$table))
    expect_equal(nrow(generics::glance(result)), 1)
  }
})

test_that("text and missing values come back whole", {
  colnames(x)[3:4] <- c("\u00e9\u4e2d %s\\", "a\nb")
  test <- covTest(lars(x, y), x, y, maxp = 12)
  expect_equal(test$table$variable[c(1, 3)], colnames(x)[3:4])
  expect_identical(test$table$p_value[11], NA_real_)
  expect_output(print(test), "a\\nb", fixed = TRUE)
})

test_that("no argument leads to an error that is not ours", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  z <- x[1:40, 2:4]
  v <- y[1:40]
  b <- high[1:40]
  survival <- list(x = z, time = v, status = b)
  fit <- lars(z, v)
  calls <- list(
    lars = list(x = z, y = v), lars.en = list(x = z, y = v, lambda2 = 1), lars.glm = list(x = z, y = b),
    glmpath = list(x = z, y = b), coxpath = list(data = survival),
    covTest = list(fitobj = fit, x = z, y = v), lassoscore = list(y = v, X = z, lambda = 1),
    glassoscore = list(x = z, lambda = 0.1), mbscore = list(x = z, lambda = 0.1),
    cv.lars = list(x = z, y = v, K = 2, max.steps = 2, normalize = TRUE, foldid = NULL),
    cv.glmpath = list(x = z, y = b, nfold = 2, fraction = 1, max.steps = 1),
    cv.coxpath = list(data = survival, nfold = 2, fraction = 1, max.steps = 1),
    bootstrap.path = list(x = z, y = b, B = 1, max.steps = 1, family = binomial),
    predict.lars = list(object = fit, newx = z, s = 2),
    predict.lars.en = list(object = lars.en(z, v, 1), x = z, lambda = 1),
    predict.lars.glm = list(object = lars.glm(z, b), x = z, lambda = 1),
    predict.glmpath = list(object = glmpath(z, b), newx = z, newy = b, s = 2, type = "loglik"),
    predict.coxpath = list(object = coxpath(survival), data = survival, s = 2, type = "loglik"),
    score_test = list(x = z, y = v, lambda = 1), covariance_test = list(x = z, y = v),
    score_path = list(x = z, y = v, lambdas = 1), debiased_test = list(x = z, y = v, lambda = 1),
    selective_test = list(x = z, y = v), graph_test = list(x = z), tau_lars = list(x = z, y = v),
    kest = list(x = z, y = v, steps = 1, permutations = 9), estimate_sigma = list(x = z, y = v),
    compare = list(x = z, y = v, lambda = 1), forward_stop = list(p_values = 0.1),
    tail_stop = list(statistics = 1), select_variables = list(result = covariance_test(z, v)))
  values <- list(NULL, NA, -1, 2, "a", c(2, 3), c("a", "b"), numeric(), list(1, "a"), list(a = 1),
                 diag(2), mean, factor("a"), data.frame(a = 1:2))
  raw <- character()
  for (name in names(calls)) {
    arguments <- union(setdiff(names(formals(name)), "..."), c(names(calls[[name]]), "misspelt"))
    for (argument in setdiff(arguments, "n_jobs")) for (value in values) {
      call <- replace(calls[[name]], argument, list(value))
      found <- tryCatch(suppressWarnings(do.call(name, call)), error = identity)
      if (inherits(found, c("pycovtest_UnexpectedError", "python.builtin.Exception", "Rcpp::exception"))) {
        raw <- c(raw, paste(name, argument, deparse1(value), sub(".*The cause", "", conditionMessage(found))))
      }
    }
  }
  expect_equal(raw, character())
  expect_error(cv.lars(z, v, max.steps = -1), "^max.steps must be")
  expect_error(lars.en(z, v), "lambda2 is missing")
  expect_error(covTest(fit, z, v, maxp = max), "maxp is a function")
})
