# The methods of glmpath, coxpath and lars.glm fits.

print.glmpath <- function(x, ...) {
  if (is_crans(x, "glmpath")) return(by_cran("glmpath", "print.glmpath"))
  print_path(x, ...)
}

print.coxpath <- function(x, ...) {
  if (is_crans(x, "glmpath")) return(by_cran("glmpath", "print.coxpath"))
  print_path(x, ...)
}

print_path <- function(x, ...) {
  if (is_ours(x)) return(print.pycovtest(x, ...))
  warn_unused(list(...))
  writeLines(c("Call:", call_lines(x)))
  print(moves_of(x$actions))
  invisible(x)
}

summary.glmpath <- function(object, ...) {
  if (is_crans(object, "glmpath")) return(by_cran("glmpath", "summary.glmpath"))
  check_fit(object, "deviance", "glmpath")
  criteria(object, list(Deviance = object$deviance), ...)
}

summary.coxpath <- function(object, ...) {
  if (is_crans(object, "glmpath")) return(by_cran("glmpath", "summary.coxpath"))
  check_fit(object, "loglik", "coxpath")
  criteria(object, list(Log.p.lik = object$loglik), ...)
}

# The rows at which the active set changes. The end of the path is not one.
knot_rows <- function(path) which(lengths(path$actions) > 0)

criteria <- function(path, fit, ...) {
  warn_unused(list(...))
  rows <- union(knot_rows(path), length(path$lambda))
  table <- data.frame(Df = path$df, fit, AIC = path$aic, BIC = path$bic)[rows, ]
  row.names(table) <- paste("Step", rows)
  writeLines(c("Call:", call_lines(path), count_line(path), note_lines(path)))
  table
}

standardized <- function(path) {
  slopes <- utils::tail(seq_len(ncol(path$b.corrector)), length(path$sdx))
  sweep(path$b.corrector[, slopes, drop = FALSE], 2, path$sdx, "*")
}

penalized_norms <- function(path) {
  rowSums(abs(standardized(path)[, setdiff(seq_along(path$sdx), path$nopenalty.subset), drop = FALSE]))
}

# The points to predict at: those of the caller, or else the knots.
points_of <- function(path, s, mode) {
  if (is.null(s)) list(s = union(1L, knot_rows(path)), mode = "step") else list(s = s, mode = mode)
}

# Predictions with the attributes that say where on the path they are.
located <- function(values, path, at) {
  share <- function(s, from, to) if (from == to) 0 * s else (s - from) / (to - from)
  last <- length(path$lambda)
  s <- as.numeric(unlist(at$s))
  fraction <- switch(at$mode,
    step = share(s, 1, last), norm.fraction = s, lambda.fraction = 1 - s,
    norm = share(s, 0, penalized_norms(path)[[last]]),
    lambda = pmax(share(s, path$lambda[1], path$lambda[last]), 0))
  structure(values, s = at$s, fraction = fraction, mode = at$mode)
}

by_row <- function(values, at) {
  values <- matrix(values, ncol = length(at$s))
  dimnames(values) <- list(seq_len(nrow(values)), at$s)
  values
}

path_coefficients <- function(path, at) {
  values <- predicted(path, NULL, s = at$s, mode = at$mode, type = "coefficients")
  matrix(values, length(at$s), dimnames = list(at$s, path$xnames))
}

predict.glmpath <- function(object, newx, newy, s,
                            type = c("link", "response", "loglik", "coefficients"),
                            mode = c("step", "norm.fraction", "norm", "lambda.fraction", "lambda"),
                            weight = NULL, offset = NULL, eps = .Machine$double.eps, ...) {
  if (is_crans(object, "glmpath")) return(by_cran("glmpath", "predict.glmpath"))
  check_fit(object, "deviance", "glmpath")
  warn_unused(list(...))
  newx <- optional(newx)
  at <- points_of(object, optional(s), one_of(mode))
  if (is.null(newx) && !missing(type) && one_of(type) != "coefficients") {
    caution("There is no newx to predict, so these are the coefficients.")
  }
  if (one_of(type) == "coefficients" || is.null(newx)) {
    return(located(path_coefficients(object, at), object, at))
  }
  values <- predicted(object, newx, newx = newx, newy = optional(newy), s = at$s, mode = at$mode,
                      type = one_of(type), weight = weight, offset = offset)
  located(by_row(values, at), object, at)
}

predict.coxpath <- function(object, data, s,
                            type = c("coefficients", "loglik", "lp", "risk", "coxph"),
                            mode = c("step", "norm.fraction", "norm", "lambda.fraction", "lambda"),
                            eps = .Machine$double.eps, ...) {
  if (is_crans(object, "glmpath")) return(by_cran("glmpath", "predict.coxpath"))
  check_fit(object, "loglik", "coxpath")
  warn_unused(list(...))
  type <- one_of(type)
  at <- points_of(object, optional(s), one_of(mode))
  coef <- path_coefficients(object, at)
  if (type == "coefficients") return(located(coef, object, at))
  if (is.null(optional(data))) refuse("data is missing. Pass a list of x, time and status.")
  if (type == "coxph") {
    if (is.null(optional(s))) refuse("type = \"coxph\" needs a point of the path. Pass s.")
    if (length(s) > 1) caution("type = \"coxph\" uses only the first value of s.")
    at$s <- s[1]
    fit <- as_coxph(object, data, stats::setNames(coef[1, ], colnames(coef)), eps)
    return(located(fit, object, at))
  }
  rows <- if (is.list(data) && !is.data.frame(data)) data[["x"]] else data
  # The point has had its warning with the coefficients.
  object$pycovtest$ends.unlike.cran <- NULL
  values <- predicted(object, rows, data = data, s = at$s, mode = at$mode, type = type)
  if (type == "loglik") return(located(stats::setNames(c(values), at$s), object, at))
  located(structure(by_row(values, at), `scaled:center` = coef %*% object$meanx), object, at)
}

# survival's Cox model of the active columns, held at the penalized coefficients.
as_coxph <- function(path, data, coef, eps) {
  if (!requireNamespace("survival", quietly = TRUE)) {
    refuse("type = \"coxph\" needs the package survival. Install it.", kind = "DependencyError")
  }
  active <- abs(coef) > eps
  if (!any(active)) refuse("No variable is in the model at this s. Go further along the path.")
  rows <- if (is.data.frame(data)) data else data[["x"]]
  # This checks the data, and warns of columns that are paired by position.
  predicted(path, rows, data = data, s = 1, type = "loglik")
  x <- as.matrix(if (all(names(coef) %in% colnames(rows))) rows[, names(coef), drop = FALSE] else rows)
  if (!is.numeric(x) || ncol(x) != length(coef)) {
    refuse("type = \"coxph\" needs x as a numeric matrix. Code its factors with model.matrix().")
  }
  x <- x[, active, drop = FALSE]
  colnames(x) <- names(coef)[active]
  scope <- list2env(list(x = x, time = data$time, status = data$status, Surv = survival::Surv),
                    parent = asNamespace("survival"))
  at <- function(init) {
    eval(bquote(coxph(Surv(time, status) ~ x, ties = .(path$method), init = .(init), iter.max = 0)),
         scope)
  }
  fit <- at(unname(coef[active]))
  null <- at(numeric(sum(active)))
  names(fit$coefficients) <- colnames(x)
  dimnames(fit$var) <- dimnames(x)[c(2, 2)]
  fit$linear.predictors <- cbind(stats::setNames(fit$linear.predictors, rownames(x)))
  fit$loglik[1] <- null$loglik[1]
  fit$score <- null$score
  fit$wald.test <- sum(coef[active] * solve(fit$var, coef[active]))
  fit$assign <- seq_len(ncol(x))
  fit[c("iter", "residuals")] <- NULL
  fit
}

predict.lars.glm <- function(object, x, lambda, time = NULL, status = NULL, ...) {
  if (is_crans(object, "covTest")) return(by_cran("covTest", "predict.lars.glm"))
  check_fit(object, "pathobj", "lars.glm")
  dots <- list(...)
  if (identical(dots[["family"]], object$family)) dots$family <- NULL
  warn_unused(dots)
  if (is.null(optional(x))) refuse("x is missing. Pass the rows to predict.")
  path <- object$pathobj
  at <- points_of(path, optional(lambda), "lambda")
  lambdas <- if (at$mode == "step") path$lambda[at$s] else lambda
  values <- by_row(predicted(object, x, x = x, lambda = lambdas), at)
  if (object$family == "cox") attr(values, "scaled:center") <- path_coefficients(path, at) %*% path$meanx
  located(values, path, at)
}

plot.glmpath <- function(x, xvar = c("norm", "lambda", "step"),
                         type = c("coefficients", "aic", "bic"), plot.all.steps = FALSE,
                         xlimit = NULL, predictor = FALSE, omit.zero = TRUE, breaks = TRUE,
                         mar = NULL, eps = .Machine$double.eps, main = NULL, ...) {
  if (is_crans(x, "glmpath")) return(by_cran("glmpath", "plot.glmpath"))
  draw_curved(x, xvar, type, plot.all.steps, xlimit, predictor, omit.zero, breaks, mar, eps, main,
              list(...))
}

plot.coxpath <- function(x, xvar = c("norm", "lambda", "step"),
                         type = c("coefficients", "aic", "bic"), plot.all.steps = FALSE,
                         xlimit = NULL, predictor = FALSE, omit.zero = TRUE, breaks = TRUE,
                         mar = NULL, main = NULL, eps = .Machine$double.eps, ...) {
  if (is_crans(x, "glmpath")) return(by_cran("glmpath", "plot.coxpath"))
  draw_curved(x, xvar, type, plot.all.steps, xlimit, predictor, omit.zero, breaks, mar, eps, main,
              list(...))
}

# Exact knots have no predictor step apart from the corrector's, so `predictor` adds no line.
draw_curved <- function(path, xvar = c("norm", "lambda", "step"),
                        type = c("coefficients", "aic", "bic"), plot.all.steps, xlimit, predictor,
                        omit.zero, breaks, mar, eps, main, own) {
  if (is.list(path) && !is.null(path[["pathobj"]])) path <- path$pathobj
  check_fit(path, "b.corrector", "glmpath() or coxpath")
  check_flags(plot.all.steps = plot.all.steps, predictor = predictor, omit.zero = omit.zero,
              breaks = breaks)
  if (!is_number(eps)) refuse("eps must be a number.")
  # lars's names for these serve too.
  if (!is.null(own[["plottype"]])) type <- own$plottype
  if (!is.null(own[["omit.zeros"]])) omit.zero <- own$omit.zeros
  own[c("plottype", "omit.zeros")] <- NULL
  xvar <- one_of(xvar, "df")
  type <- one_of(type)
  last <- length(path$lambda)
  rows <- if (plot.all.steps) seq_len(last) else union(knot_rows(path), last)
  position <- switch(xvar, norm = penalized_norms(path)[rows], lambda = path$lambda[rows],
                     step = seq_along(rows), df = path$df[rows])
  if (!is.null(xlimit)) {
    if (!is_number(xlimit)) refuse("xlimit must be a number.")
    within <- if (xvar == "lambda") position >= xlimit else position <= xlimit
    if (!any(within)) refuse("No step of the path lies within xlimit. Widen it.")
    rows <- rows[within]
    position <- position[within]
  }
  if (!is.null(mar)) graphics::par(mar = mar)
  label <- if (xvar == "norm") "|beta|" else xvar
  if (type == "coefficients") {
    coef <- standardized(path)[rows, , drop = FALSE]
    shown <- !omit.zero | colSums(abs(coef)) > eps
    if (!any(shown)) refuse("No variable enters this part of the path.")
    draw_coefficients(position, coef[, shown, drop = FALSE], which(shown), colnames(coef), label,
                      if (is.null(main)) "Coefficient path" else main, own)
  } else {
    curve <- list(x = position, y = path[[type]][rows], type = "b", pch = 20, xlab = label,
                  ylab = toupper(type))
    draw_with(graphics::plot, curve, own)
    graphics::title(if (is.null(main)) toupper(type) else main, line = 2.5)
  }
  knots <- rows %in% knot_rows(path)
  if (breaks) draw_breaks(position[knots], path$df[rows][knots])
  if (type != "coefficients") {
    graphics::abline(v = position[rows == which.min(path[[type]])], col = ACCENT, lty = 2)
  }
  invisible(NULL)
}
