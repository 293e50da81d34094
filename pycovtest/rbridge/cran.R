# Calls into the CRAN packages for validate(). Data arrive as arguments; only data go back.

attempt <- function(name, arguments) {
  tryCatch({
    utils::capture.output(value <- suppressWarnings(suppressMessages(do.call(name, arguments))))
    list(value = value)
  },
  absent = function(condition) list(absent = conditionMessage(condition)),
  error = function(condition) list(error = conditionMessage(condition)))
}

# covTest finds lars and glmpath on the search path, so the packages are attached.
attach_packages <- function(packages) {
  for (package in packages) {
    if (!require(package, character.only = TRUE, quietly = TRUE)) {
      stop(structure(list(message = package), class = c("absent", "condition")))
    }
  }
  versions <- lapply(packages, function(package) utils::packageDescription(package)$Version)
  c(list(R = as.character(getRversion())), stats::setNames(versions, packages))
}

cran_lars <- function(x, y, type, normalize, intercept, steps) {
  versions <- attach_packages("lars")
  fit <- lars::lars(x, y, type, normalize = normalize, intercept = intercept, max.steps = steps,
                    use.Gram = ncol(x) <= 500)
  c(unclass(fit), list(versions = versions))
}

cran_lars_en <- function(x, y, lambda2, normalize) {
  versions <- attach_packages(c("lars", "covTest"))
  fit <- covTest::lars.en(x, y, lambda2, normalize)
  list(beta = fit$beta, lambda = fit$lambda, actions = fit$act, mx = fit$mx, sdx = fit$sdx,
       versions = versions)
}

cran_path <- function(x, y, status, family, method, free, weight, offset, lambda2, standardize) {
  versions <- attach_packages("glmpath")
  fit <- if (family == "cox") {
    glmpath::coxpath(list(x = x, time = y, status = status), nopenalty.subset = free,
                     method = method, lambda2 = lambda2, standardize = standardize,
                     frac.arclength = 0.1, max.steps = 200 * ncol(x))
  } else {
    glmpath::glmpath(x, y, nopenalty.subset = free, family = family, weight = weight,
                     offset = offset, lambda2 = lambda2, standardize = standardize,
                     frac.arclength = 0.1, max.steps = 200 * ncol(x))
  }
  c(unclass(fit)[c("lambda", "actions", "b.corrector", "meanx", "sdx")], list(versions = versions))
}

cran_covtest <- function(x, y, fitter, lambda2, normalize, intercept, sigma, maxp) {
  versions <- attach_packages(c("lars", "glmnet", "glmpath", "covTest"))
  # covTest reads the fit's call, so that must hold the function's plain name and literal values.
  settings <- switch(fitter,
    lars = list(normalize = normalize, intercept = intercept, use.Gram = ncol(x) <= 500),
    lars.en = list(lambda2 = lambda2, normalize = normalize),
    lars.glm = list(family = "binomial", standardize = normalize))
  scope <- list2env(list(x = x, y = y), parent = asNamespace(if (fitter == "lars") "lars" else "covTest"))
  fit <- do.call(fitter, c(list(x = quote(x), y = quote(y)), settings), envir = scope)
  # With current glmnet, covTest stops unless the logistic fit has this field.
  if (fitter == "lars.glm") fit$standardize <- normalize
  test <- covTest::covTest(fit, x, y, sigma.est = sigma, maxp = maxp)
  c(test, list(path = fit$pathobj[c("lambda", "actions", "b.corrector")], versions = versions))
}

cran_lassoscore <- function(x, y, lambda, family, resvar, subset) {
  versions <- attach_packages(c("glmnet", "lassoscore"))
  # At the default maxit, glmnet can stop long before it converges.
  test <- lassoscore::lassoscore(y, x, lambda, family, tol = 1e-22, maxit = 1e9, resvar = resvar,
                                 subset = subset)
  c(unclass(test)[names(test) != "fit"], list(beta = as.numeric(test$fit$beta), versions = versions))
}

cran_glassoscore <- function(x, lambda, penalize_diagonal) {
  versions <- attach_packages(c("glasso", "lassoscore"))
  test <- lassoscore::glassoscore(x, lambda, penalize.diagonal = penalize_diagonal, tol = 1e-12)
  c(unclass(test), list(versions = versions))
}

cran_mbscore <- function(x, lambda, family, resvar) {
  versions <- attach_packages(c("glmnet", "lassoscore"))
  test <- lassoscore::mbscore(x, lambda, tol = 1e-22, maxit = 1e9, family = family, resvar = resvar)
  c(unclass(test), list(versions = versions))
}
