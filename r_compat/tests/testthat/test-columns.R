# What is not data, and R's own classes of columns.

patients <- function() {
  skip_if_not(reticulate::py_module_available("pycovtest"), "the Python package is not installed")
  bmi <- round(26 + 4 * sin((1:60)^2), 1)
  data.frame(y = round(5 * bmi + 30 * sin((1:60)^3)), bmi, ltg = cos((1:60)^2))
}

statistics <- function(...) covariance_test(...)$table$statistic

ways_in <- list(formula = function(d) covariance_test(y ~ ., data = d),
                frame = function(d) covariance_test(d, "y"))

printed <- function(result) paste(trimws(utils::capture.output(print(result))), collapse = " ")

test_that("row names, identifiers and empty columns are set aside with a note", {
  d <- patients()
  for (extra in list(list(rownames = 60:1), list(FID = 1:60, IID = 60:1), list(comments = NA))) {
    with_extra <- data.frame(extra, d)
    for (test in ways_in) {
      found <- test(with_extra)
      expect_equal(found$table$statistic, statistics(y ~ ., data = d))
      expect_match(printed(found), names(extra)[1])
    }
  }
  expect_length(statistics(y ~ . + rownames, data = cbind(d, rownames = 60:1)), 3)
})

test_that("a column that counts upward gets a warning, unless the formula names it", {
  d <- cbind(patients(), X = 1:60)
  expect_warning(covariance_test(y ~ ., data = d), "counts upward")
  expect_warning(covariance_test(d[-1], d$y), "counts upward")
  expect_silent(covariance_test(y ~ bmi + X, data = d))
})

test_that("a question mark and PLINK's -9 are missing", {
  d <- cbind(patients(), sex = rep(c("f", "m"), 30))
  expected <- statistics(y ~ ., data = d[-1, ])
  for (as_column in list(as.character, as.factor)) {
    marked <- transform(d, sex = as_column(replace(sex, 1, "?")))
    found <- covariance_test(y ~ ., data = marked)
    expect_equal(found$table$statistic, expected)
    expect_match(printed(found), "'?' in 'sex'", fixed = TRUE)
    expect_error(covariance_test(marked, "y"), "mark of a missing value")
  }
  expect_equal(statistics(y ~ ., data = transform(d, bmi = replace(bmi, 1, "?"))), expected)
  plink <- data.frame(FID = 1:60, IID = 1:60, PHENOTYPE = replace(d$y, 1, -9), d[-1])
  expect_equal(statistics(PHENOTYPE ~ ., data = plink), expected)
})

test_that("haven's missing values are missing, and its codes get a note", {
  skip_if_not_installed("haven")
  d <- cbind(patients(), region = rep(1:3, 20))
  labelled <- d
  labelled$bmi <- haven::labelled_spss(replace(d$bmi, 1:2, c(-99, 995)), c(Refused = -99), -99,
                                       c(990, 999))
  labelled$region <- haven::labelled(d$region, c(North = 1, South = 2, East = 3))
  for (found in list(ways_in$formula(labelled), ways_in$frame(labelled[-(1:2), ]))) {
    expect_equal(found$table$statistic, statistics(y ~ ., data = d[-(1:2), ]))
    expect_match(printed(found), "as numbers: 'region'. ", fixed = TRUE)
  }
  expect_error(covariance_test(labelled, "y"), "'bmi' of x has a missing value")
  found <- covariance_test(y ~ haven::as_factor(region), data = labelled)
  expect_setequal(found$table$variable, paste0("haven::as_factor(region)", c("South", "East")))
})

test_that("integer64 is integers", {
  skip_if_not_installed("bit64")
  d <- transform(patients(), bmi = round(bmi - 26) * 1e9)
  whole <- transform(d, y = bit64::as.integer64(y), bmi = bit64::as.integer64(bmi))
  expect_equal(statistics(whole[-1], whole$y), statistics(y ~ ., data = d))
  whole$bmi[1] <- NA
  expect_equal(statistics(y ~ ., data = whole), statistics(y ~ ., data = d[-1, ]))
})

test_that("text and factors are looked at on both ways in", {
  d <- patients()
  for (test in ways_in) {
    expect_warning(test(cbind(d, v = c("5%", "10%"))), "percent sign")
    expect_warning(test(cbind(d, v = c("<0.5", "1.2"))), "detection limit")
    expect_warning(test(cbind(d, v = c("2020-01-02", "2020-03-04"))), "dates")
    expect_error(test(cbind(d, v = paste0(seq_len(nrow(d)), "%"))), "percent sign")
    expect_warning(test(cbind(d, v = factor(c("<0.5", "1.2")))), "detection limit")
    expect_warning(test(cbind(d, v = c("male", "Male", "f"))), "'male', 'Male'")
    expect_warning(test(cbind(d, v = factor(c("male", "Male", "f")))), "differ only in case")
  }
})

test_that("an ordered factor gets polynomials in a formula and dummies in a frame, with a note", {
  d <- cbind(patients(), stage = ordered(c("I", "II", "III")))
  found <- covariance_test(y ~ stage, data = d)
  expect_setequal(found$table$variable, c("stage.L", "stage.Q"))
  expect_match(printed(found), "get R's polynomial contrasts: 'stage'")
  found <- covariance_test(d["stage"], d$y)
  expect_setequal(found$table$variable, c("stageII", "stageIII"))
  expect_match(printed(found), "coded as dummies")
})

test_that("row names in another order get a warning", {
  d <- patients()
  rownames(d) <- paste0("s", 1:60)
  y <- stats::setNames(d$y, rownames(d))
  expect_silent(covariance_test(d[-1], y))
  expect_warning(covariance_test(d[-1], rev(y)), "different orders")
  x <- as.matrix(d[-1])
  expect_warning(lars(x, rev(y)), "different orders")
  expect_warning(lassoscore(rev(y), x, 0.1), "different orders")
  expect_warning(covariance_test(patients()[2], patients()[60:1, -2]), "different orders")
})

test_that("a list serves as data, and a formula without end is refused", {
  d <- patients()
  expect_equal(statistics(y ~ x, data = list(x = as.matrix(d[-1]), y = d$y)),
               statistics(y ~ ., data = d))
  wide <- data.frame(y = d$y, matrix(sin(1:1800), 60))
  expect_error(covariance_test(y ~ .^10, data = wide), "too many interactions")
})
