d <- diabetes_table()[1:200, c("age", "sex", "bmi", "map", "glu", "y")]
d <- transform(d, w = 1 + seq_along(y) %% 3, g = c("p", "q", "r", "s")[1 + seq_along(y) %% 4],
               dead = glu > 85, yes = y %/% 200 + age %% 2, no = 1 + age %% 3, exit = age + y / 10)
statistics <- function(...) suppressWarnings(score_test(..., lambda = 0))$table$statistic

test_that("weights and offsets are those of lm, and are looked up in the data", {
  fit <- lm(y ~ bmi + map + offset(2 * age), d, weights = w)
  expected <- unname(coef(summary(fit))[-1, 3]^2)
  expect_equal(statistics(y ~ bmi + map + offset(2 * age), d, weights = w), expected)
  expect_equal(statistics(y ~ bmi + map + offset(age), d, weights = "w", offset = age), expected)
  expect_equal(statistics(y ~ bmi + map, data = d, weights = w / 7, offset = 2 * d$age), expected)
  expect_equal(statistics(d[c("bmi", "map")], d$y - 2 * d$age, weights = d$w), expected)
  expect_equal(c(estimate_sigma(y ~ bmi + map + offset(2 * age), d, weights = w)), summary(fit)$sigma)
  dotted <- suppressWarnings(max_t_test(y ~ ., d[c("y", "bmi", "w")], steps = NULL, weights = w))
  expect_equal(dotted$table$variable, "bmi")
  d$w[3] <- NA
  expect_match(suppressWarnings(covariance_test(y ~ bmi, d, weights = w))$notes, "1 observation", all = FALSE)
  expect_error(covariance_test(y ~ bmi, d, weights = -age), "must be 0 or more")
  expect_error(covariance_test(y ~ bmi, d, weights = 1:3), "a value for each row")
})

test_that("cbind gives trials", {
  fit <- glm(cbind(yes, no) ~ bmi + map, binomial, d, weights = w, epsilon = 1e-14)
  expect_equal(statistics(cbind(yes, no) ~ bmi + map, d, family = binomial, weights = w),
               drop1(fit, test = "Rao")[-1, "Rao score"], tolerance = 1e-6)
  expect_error(score_test(cbind(yes, -no) ~ bmi, d, family = "binomial"), "negative count")
})

test_that("strata and delayed entry are those of coxph", {
  skip_if_not_installed("survival")
  strata <- survival::strata
  fit <- survival::coxph(survival::Surv(age, exit, dead) ~ bmi + strata(g, sex), d, weights = w)
  rm(strata)
  expect_equal(statistics(Surv(age, exit, dead) ~ bmi + strata(g, sex), d, weights = w), fit$score)
  few <- d[c("age", "exit", "dead", "bmi", "g", "sex", "w")]
  expect_equal(statistics(survival::Surv(age, exit, dead) ~ . + survival::strata(g) + strata(sex),
                          few, weights = w), fit$score)
  expect_equal(statistics(Surv(exit, dead) ~ bmi + strata(g), d, start = age, strata = sex, weights = w),
               fit$score)
  expect_equal(statistics(d["bmi"], with(d, survival::Surv(age, exit, dead)),
                          strata = paste(d$g, d$sex), weights = d$w), fit$score)
  expect_equal(statistics(Surv(as.difftime(age, units = "weeks"), 7 * exit, dead) ~ bmi + strata(g, sex),
                          d, weights = w), fit$score)
  expect_equal(statistics(y ~ bmi + cluster(age), d), statistics(y ~ bmi, d, cluster = "age"))
  expect_error(score_test(Surv(exit, dead) ~ bmi * cluster(g), d), "interaction")
  expect_error(score_test(Surv(exit, age, dead) ~ bmi, d), "start must be before")
})

test_that("given folds choose cv.glmnet's lambda", {
  skip_if_not_installed("glmnet")
  x <- as.matrix(d[1:5])
  foldid <- rep_len(1:5, 200)
  theirs <- glmnet::cv.glmnet(x, d$y, foldid = foldid, lambda = glmnet::glmnet(x, d$y)$lambda,
                              thresh = 1e-14)
  ours <- suppressWarnings(score_test(x, d$y, "cv1se", folds = foldid))
  expect_equal(ours$lambda, theirs$lambda.1se)
  expect_equal(suppressWarnings(score_test(y ~ ., d[1:6], "cv1se", folds = foldid))$lambda, ours$lambda)
  expect_equal(cv.lars(x, d$y, folds = foldid, plot.it = FALSE)$cv,
               cv.lars(x, d$y, foldid = foldid, plot.it = FALSE)$cv)
  expect_gt(mbscore(scale(x), "cv", folds = foldid)$lambda, 0)
})
