# For each formula of a file: the R package's design, and that of model.matrix.
options(pycovtest.attach = FALSE)
given <- commandArgs(TRUE)
d <- read.csv(given[1], check.names = FALSE)
scope <- list2env(list(strata = survival::strata), parent = asNamespace("splines"))

# Each column is told by its product with one irregular vector.
described <- function(x, offset) {
  list(names = I(colnames(x)), x = I(c(sin(seq_len(nrow(x))) %*% x)),
       offset = I(c(offset, numeric(nrow(x)))[seq_len(nrow(x))]))
}

ours <- function(formula) {
  sent <- pycovtest:::from_formula(list(x = formula, data = d))$arguments
  described(sent$x$model_matrix$matrix, sent$offset)
}

# As coxph has it, a term of strata alone gets no columns.
by_base_r <- function(formula) {
  frame <- model.frame(formula, d, na.action = na.pass)
  x <- model.matrix(attr(frame, "terms"), frame)
  factors <- attr(attr(frame, "terms"), "factors")
  is_plain <- !startsWith(rownames(factors), "strata(")
  x <- x[, attr(x, "assign") %in% which(colSums(factors[is_plain, , drop = FALSE]) > 0), drop = FALSE]
  colnames(x) <- gsub("`", "", colnames(x))
  complete <- complete.cases(x)
  described(x[complete, , drop = FALSE], model.offset(frame)[complete])
}

designs <- lapply(readLines(given[2]), function(text) {
  formula <- as.formula(text, env = scope)
  lapply(list(ours = ours, base = by_base_r), function(build) {
    tryCatch(suppressWarnings(build(formula)), error = function(e) list(error = conditionMessage(e)))
  })
})
jsonlite::write_json(designs, given[3], digits = NA, auto_unbox = TRUE)
