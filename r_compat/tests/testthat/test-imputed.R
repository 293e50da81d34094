test_that("mice pools debiased_test as it pools lm", {
  skip_if_not_installed("mice")
  imputed <- mice::mice(mice::nhanes2, m = 3, seed = 1, printFlag = FALSE)
  theirs <- mice::pool(with(imputed, lm(chl ~ age + bmi)))$pooled[-1, ]
  fits <- suppressWarnings(with(imputed, debiased_test(chl ~ age + bmi)))
  expect_silent(ours <- mice::pool(fits)$pooled)
  for (name in c("estimate", "t", "df", "fmi")) expect_equal(ours[[name]], theirs[[name]])
})

test_that("pooling a result that it would get wrong, or cannot take, is not silent", {
  as_mice_does <- function(result) generics::tidy(result, effects = "fixed", parametric = TRUE)
  cars <- mtcars[c("mpg", "wt", "qsec")]
  expect_warning(as_mice_does(suppressWarnings(max_t_test(mpg ~ ., cars))), "ignore the selection")
  expect_warning(as_mice_does(suppressWarnings(score_test(mpg ~ ., cars))), "no standard errors")
})

test_that("every form of imputations gives mice's pooled answer", {
  skip_if_not_installed("mice")
  imputed <- mice::mice(mice::nhanes2, m = 3, seed = 1, printFlag = FALSE)
  theirs <- mice::pool(with(imputed, lm(chl ~ age + bmi + hyp)))$pooled[-1, ]
  long <- mice::complete(imputed, "long", include = TRUE)
  results <- suppressWarnings(list(
    debiased_test(chl ~ ., imputed), debiased_test(imputed, "chl"),
    debiased_test(chl ~ ., mice::complete(imputed, "all")),
    debiased_test(chl ~ ., long[rev(seq_len(nrow(long))), ], imputation = ".imp")))
  for (result in results) {
    expect_equal(result$table$estimate, theirs$estimate)
    expect_equal(result$table$std_error^2, theirs$t)
    expect_equal(result$table$df, theirs$df)
    expect_equal(nobs(result), 25)
  }
  expect_s3_class(suppressWarnings(with(imputed, score_test(chl ~ bmi)))$analyses[[3]], "pycovtest")
})

test_that("bases, weights and outcomes from outside the data are those of one set", {
  cars <- mtcars[c("mpg", "wt", "qsec")]
  outcomes <- as.matrix(mtcars[c("hp", "disp")])
  estimates <- function(data) suppressWarnings(c(
    debiased_test(mpg ~ poly(wt, 2) + splines::ns(qsec, 3), data, weights = 1 / wt)$table$estimate,
    debiased_test(mpg ~ scale(wt), data, weights = mtcars$gear)$table$estimate,
    max_t_test(outcomes ~ wt + qsec, data = data)$table$estimate))
  expect_equal(estimates(list(cars, cars, cars)), estimates(cars))
})

test_that("imputations that differ, or cannot be pooled, are refused", {
  cars <- mtcars[c("mpg", "wt", "qsec")]
  expect_error(max_t_test(mpg ~ ., list(cars, cars[-1, ])), "Imputations 1 and 2 have 32 and 31")
  expect_error(max_t_test(mpg ~ ., list(cars, cars[-2])), "differ in the columns 'wt'")
  expect_error(max_t_test(mpg ~ ., list(cars, cars[32:1, ])), "name their rows differently")
  expect_error(max_t_test(mpg ~ ., list(cars, replace(cars, cbind(1, 2), NA))), "different rows")
  expect_error(selective_test(mpg ~ ., list(cars, cars)), "lasso_inference, max_t_test")
  stacked <- rbind(cbind(cars, .imp = 1), cbind(cars, .imp = 2))
  expect_warning(debiased_test(mpg ~ qsec, data = stacked), "imputation = ")
  gaps <- replace(cars, cbind(1:4, 2), NA)
  expect_match(suppressWarnings(debiased_test(mpg ~ ., gaps))$notes, "imputations", all = FALSE)
})
