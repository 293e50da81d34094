# Every kind of object that the four packages return. See outline.R for the arguments.
# `Rscript objects.R cran ../outlines.json` records CRAN's.
source("outline.R")
set.seed(3)
x <- matrix(rnorm(400), 100, dimnames = list(NULL, letters[1:4]))
x[, 2] <- x[, 2] + 0.5 * x[, 1]
u <- unname(x)
y <- x[, 1] - 0.6 * x[, 2] + 0.3 * x[, 3] + rnorm(100) + 10
case <- as.numeric(y > 10)
count <- rpois(100, exp(x[, 1] / 2))
d <- list(x = x, time = y, status = rep(c(1, 1, 0, 1), 25))
new <- `rownames<-`(x[1:3, ], c("p", "q", "r"))
wide <- matrix(rnorm(300), 12)
# The third column enters first, and its coefficient then changes sign.
crossing <- matrix(rnorm(120), 40)
crossing[, 3] <- crossing[, 1] + crossing[, 2] + 0.5 * crossing[, 3]
across <- drop(crossing %*% c(3, 3, -1)) + rnorm(40) / 10
total <- cbind(x, total = rowSums(x[, 1:3]))
fit <- lars(x, y)
net <- lars.en(x, y, 1)
line <- glmpath(x, y, family = gaussian)
path <- glmpath(x, case)
cox <- coxpath(d)
exact <- function(...) lassoscore(..., tol = 1e-22, maxit = 1e9)
axes <- function(drawing) c(par("usr"), par("mar"))
arguments <- function(names) lapply(setNames(nm = names), function(f) {
  as.list(setNames(nm = setdiff(names(formals(f)), "...")))
})

cases <- expression(
  fit, lars(u, y), lars(x, y, "lar", normalize = FALSE, intercept = FALSE), lars(x, y, "step"),
  lars(x, y, "forward.stagewise"), lars(x, y, max.steps = 2), lars(wide, y[1:12]),
  summary(fit), summary(fit, sigma2 = 2), summary.lars(lars(wide, y[1:12]), 1),
  predict(fit, new), predict(fit, new, s = 2), predict(fit, x[1, , drop = FALSE], s = 2:3),
  predict(fit), predict(fit, s = c(100, 2), type = "coef", mode = "lambda"),
  predict(fit, `colnames<-`(new, LETTERS[1:4]), s = 0.3, mode = "fraction"),
  coef(fit), coef.lars(fit, s = 4.1, mode = "norm"), coef(lars(u, y), s = 2:3),
  coef(lars(crossing, across, "lar"), s = 1:19 / 20, mode = "fraction")[, 1],
  coef(lars(crossing, across, "forward.stagewise"), s = 1:19 / 20, mode = "fraction")[, 1],
  coef(lars(crossing, across, "stepwise"), s = 1:19 / 20, mode = "fraction")[, 1],
  net, lars.en(u, y, 1, FALSE), predict.lars.en(lars.en(x, y - mean(y), 1), new, 0.5),
  predict.lars.en(lars.en(x, y, 1, FALSE), new, c(1, 0.5)),
  covTest(fit, x, y), covTest(fit, x, y - mean(y), sigma.est = 1, maxp = 1), covTest(net, x, y),
  covTest(net, x, y - mean(y)), covTest(lars(total, y), total, y, maxp = 3),
  data.frame(covTest(fit, x, y)),
  cv.folds(7, 3), cv.lars(x, y), cv.lars(x, y, K = 3, type = "lar"), cv.lars(x, y, max.steps = 2),
  cv.lars(wide, y[1:12], K = 5, type = "lar"), data.frame(cv.lars(x, y, index = 0:2 / 2)),
  exact(y, x, 0.1), exact(y, u, 0.1, subset = 2:3), exact(case, x, 0.02, "binomial"),
  exact(count, x, 0.02, "poisson"), glassoscore(u, 0.1, tol = 1e-12), mbscore(u, 0.1, tol = 1e-22),
  line, summary(line), predict(line, new), predict(line), predict(line, new[1, ], s = 2.5),
  predict(line, new, y[1:3], s = c(0.5, 0.2), type = "loglik", mode = "norm"),
  predict(line, s = 5, type = "coef", mode = "lambda", eps = 1e-9),
  predict(line, new, s = 0.95, type = "response", mode = "lambda.fraction"),
  cv.glmpath(x, y, family = gaussian, nfold = 3), bootstrap.path(x, y, B = 3, family = gaussian),
  cv.glmpath(data = list(x = x, y = y), family = gaussian, type = "response", mode = "lambda"),
  axes(plot(fit)), axes(plot(fit, xvar = "df")), axes(plot(fit, "arc.length", FALSE)),
  axes(plot.lars(fit, xvar = "step", plottype = "Cp")), axes(plot(fit, xlim = c(0, 0.5), col = 2)),
  axes(plot(line)), axes(plot(line, xvar = "lambda", xlimit = 10)), axes(plot(line, type = "bic")),
  axes(plot.glmpath(line, xvar = "step", xlimit = 3, main = "Title")),
  axes(cv.lars(x, y)), axes(plotCVLars(cv.lars(x, y, type = "lar", plot.it = FALSE), se = FALSE)),
  axes(cv.glmpath(x, y, family = gaussian)), error.bars(1:2, 3:4, 1:2),
  axes(qqpval(runif(30))), axes(qqpval(runif(5), log = FALSE)), axes(plot(exact(y, x, 0.1), "model")),
  axes(plot(mbscore(u, 0.1, tol = 1e-22)))[1:2], axes(plot(glassoscore(u, 0.1)))[1:2],
  {data(lung.data); lung.data}, {data(diabetes); list(c(diabetes$x), diabetes$y)},
  list(dim(diabetes), dimnames(diabetes$x), colnames(diabetes$x2)[1:30], unname(colSums(diabetes$x2^3))),
  arguments(c(
    "covTest", "lars.en", "lars.glm", "predict.lars.en", "predict.lars.glm", "lassoscore", "mbscore",
    "glassoscore", "qqpval", "lars", "cv.lars", "cv.folds", "coef.lars", "plot.lars", "predict.lars",
    "print.lars", "summary.lars", "plotCVLars", "error.bars", "bootstrap.path", "plot.bootpath",
    outer(c("", "cv.", "plot.", "predict.", "print.", "summary."), c("glmpath", "coxpath"), paste0))))

# Here CRAN's knots are approximate.
curved <- expression(
  path, glmpath(u, case, nopenalty.subset = 2, standardize = FALSE), glmpath(x, count, family = poisson),
  cox, coxpath(d, method = "efron"), lars.glm(x, case, family = "binomial"),
  lars.glm(x, y, d$status, "cox"), summary(path), summary(cox),
  predict(path, new, s = 1:2 / 2, type = "response", mode = "norm.fraction"),
  predict(cox, s = 20, mode = "lambda"), predict(cox, d, s = 1:2 / 2, "loglik", "norm.fraction"),
  predict(cox, list(x = new), s = 20, "lp", "lambda"), predict(cox, list(x = new), 0, "risk", "lambda"),
  predict(cox, d, s = 10, type = "coxph", mode = "lambda"),
  survfit(predict(cox, d, s = 0, type = "coxph", mode = "lambda"))$surv,
  predict.lars.glm(lars.glm(x, case, family = "binomial"), new, family = "binomial"),
  predict.lars.glm(lars.glm(x, y, d$status, "cox"), new, 1, time = y[1:3], status = d$status[1:3]),
  cv.glmpath(x, case, nfold = 3), cv.coxpath(d), cv.coxpath(d, "efron", nfold = 8, fraction = 0:1),
  bootstrap.path(x, case, B = 3), bootstrap.path(data = d, B = 2, path = "coxpath", method = "bic"),
  axes(plot(path)), axes(plot(cox, type = "aic", mar = c(3, 3, 3, 3))))

names(cases) <- vapply(cases, deparse1, "")
names(curved) <- paste("curved:", vapply(curved, deparse1, ""))
save_outlines(lapply(c(cases, curved), function(case) {
  set.seed(1)
  observe(case)
}))
