d <- diabetes_table()
x <- as.matrix(d[1:10])
y <- d$y

# The arguments of each call of a graphics primitive that a plot makes.
drawn <- function(code, primitive) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  grDevices::dev.control("enable")
  force(code)
  calls <- lapply(grDevices::recordPlot()[[1]], function(entry) as.list(entry[[2]]))
  lapply(Filter(function(call) identical(call[[1]]$name, primitive), calls), `[`, -1)
}

points_of <- function(code) Filter(function(call) call[[2]] == "p", drawn(code, "C_plotXY"))

test_that("a result prints its rows, events and clusters", {
  gaps <- transform(d, bmi = replace(bmi, 1:2, NA), case = seq_along(y) %% 2, ward = seq_along(y) %% 30)
  test <- covariance_test(case ~ bmi + map, gaps, family = binomial, cluster = ward)
  line <- "n = 440 (2 rows dropped), 220 events, 30 clusters"
  expect_output(print(test), line, fixed = TRUE)
  expect_output(print(summary(test)), line, fixed = TRUE)
  expect_equal(unlist(generics::glance(test)[c("nobs", "dropped", "events", "clusters")]),
               c(nobs = 440, dropped = 2, events = 220, clusters = 30))
  expect_output(print(lars(x, y)), "n = 442")
})

test_that("the printed call is R's", {
  printed <- function(result) {
    lines <- utils::capture.output(print(result))
    str2lang(paste(lines[4:(grep("^n = ", lines) - 1)], collapse = "\n"))
  }
  expect_equal(printed(do.call(covariance_test, list(x, y, steps = 2))),
               quote(covariance_test(x = x, y = y, steps = 2)))
  test <- covariance_test(x, {
    z <- y
    z
  })
  expect_equal(eval(printed(test))$table, test$table)
})

test_that("intervals are standardized, and coloured by the p-value", {
  test <- selective_test(x, y)
  dots <- points_of(plot(test))[[1]]
  expect_equal(dots[[1]]$x, test$table$estimate * unname(apply(x, 2, sd)[test$table$variable]))
  expect_equal(dots[[5]] == "#D62728", test$table$p_value <= 0.05)
  expect_equal(points_of(plot(test, scale = "x"))[[1]][[1]]$x, test$table$estimate)
  expect_error(plot(test, type = "p_values", scale = "x"), "scale belongs")

  # As it was saved before a result held its counts and the contents of its plots.
  test$pycovtest$counts <- NULL
  test$pycovtest$drawing <- list(kind = "intervals")
  expect_equal(points_of(plot(test))[[1]][[1]]$x, test$table$estimate)
  expect_error(plot(test, scale = "standardized"), "run the test again")
  expect_output(print(test), "Selective tests")
})

test_that("a comparison draws the three panels of the paper", {
  result <- compare(x[, 1:3], y, lambda = 1)
  panels <- lapply(points_of(plot(result, log = FALSE)), function(call) call[[1]][c("x", "y")])
  expect_equal(panels, with(result$table, list(list(x = score, y = multiple),
               list(x = score, y = simple), list(x = simple, y = multiple))))
})

test_that("a graph draws its significant edges", {
  test <- glassoscore(x[, 1:4], 0.1, corrected = TRUE)
  edges <- drawn(plot(test, type = "graph", alpha = 0.01), "C_segments")[[1]]
  expect_length(edges[[1]], sum(test$table$p_value <= 0.01))
  expect_length(drawn(plot(test, type = "matrix"), "C_image"), 1)
})

test_that("best_coef gives the best model, with names", {
  fit <- lars(x, y)
  best <- best_coef(fit)
  expect_equal(names(best), c("Intercept", colnames(x)))
  expect_equal(sum((y - cbind(1, x) %*% best)^2), fit$RSS[[which.min(fit$Cp)]])
  cv <- cv.lars(x, y, K = 3, plot.it = FALSE)
  expect_equal(best_coef(fit, cv)[-1], coef(fit, s = cv$index[which.min(cv$cv)], mode = "fraction"))
  path <- glmpath(x[, 1:4], y > 140)
  expect_equal(c(best_coef(path, "bic")), path$b.corrector[which.min(path$bic), ])
  folds <- cv.glmpath(x[, 1:4], y > 140, nfold = 2, plot.it = FALSE)
  s <- folds$fraction[which.min(folds$cv.error)]
  expect_equal(c(best_coef(path, folds)), predict(path, s = s, mode = "norm.fraction")[1, ])
  expect_error(best_coef(path, cv), "cv.glmpath")
})

test_that("a variable names its interval for each of many outcomes", {
  many <- score_test(x[, 3:4], cbind(a = y, b = d$glu), lambda = 1)
  expect_equal(rownames(confint(many, c("map", "a:bmi"))), c("a:map", "b:map", "a:bmi"))
})
