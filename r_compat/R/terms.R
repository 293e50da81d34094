# The terms of a formula. They are only ever handled as calls: pasted back from their labels,
# a + (b > 1) + c would become one comparison.

MAX_INTERACTIONS <- 200000
CROSSING <- c("*", ":", "/", "%in%")
TERM_OPERATORS <- c("+", "-", "^", "(", CROSSING)

# What an expression calls, without the name of its package; or "".
function_name <- function(expression) {
  if (!is.call(expression)) return("")
  head <- expression[[1]]
  if (is.call(head) && function_name(head) %in% c("::", ":::")) head <- head[[3]]
  if (is.name(head) || is.character(head)) as.character(head) else ""
}

# The operators down the left edge of a right side, from the inside out, and what they start from.
# A long sum is a deep tree, so this is a loop.
left_edge <- function(side) {
  calls <- list()
  while (function_name(side) %in% TERM_OPERATORS) {
    calls[[length(calls) + 1]] <- side
    side <- side[[2]]
  }
  list(first = side, calls = rev(calls))
}

# At most how many terms a right side stands for. terms() would run for hours before it said so.
count_terms <- function(side, dot) {
  edge <- left_edge(side)
  count <- if (identical(edge$first, quote(.))) dot else 1
  for (step in Filter(function(call) length(call) == 3, edge$calls)) {
    right <- count_terms(step[[3]], dot)
    power <- if (is.numeric(step[[3]])) max(1, min(step[[3]], count, 100), na.rm = TRUE) else 1
    count <- switch(function_name(step), "+" = , "/" = count + right, ":" = count * right,
                    "*" = count + right + count * right, "^" = sum(choose(count, seq_len(power))),
                    count)
    if (count > MAX_INTERACTIONS + dot) {
      refuse("The formula expands to too many interactions: the limit is 200,000. Use a lower ",
             "power, or fewer variables.")
    }
  }
  count
}

# A right side, with change(variable) in the place of each variable.
map_variables <- function(side, change) {
  edge <- left_edge(side)
  side <- if (is.language(edge$first)) change(edge$first) else edge$first
  for (step in edge$calls) {
    right <- as.list(step)[-(1:2)]
    if (function_name(step) != "^") right <- lapply(right, map_variables, change)
    side <- as.call(c(step[[1]], list(side), right))
  }
  side
}

# Each mention of a variable: whether it is under a minus sign, and whether it is in a product.
mentions <- function(side, is_removed = FALSE, is_crossed = FALSE) {
  edge <- left_edge(side)
  found <- list()
  for (step in rev(edge$calls)) {
    operator <- function_name(step)
    is_crossed <- is_crossed || operator %in% CROSSING
    if (length(step) == 2) {
      is_removed <- is_removed || operator == "-"
    } else if (operator != "^") {
      found[[length(found) + 1]] <- mentions(step[[3]], is_removed || operator == "-", is_crossed)
    }
  }
  first <- list(variable = edge$first, is_removed = is_removed, is_crossed = is_crossed)
  c(if (is.language(edge$first)) list(first), unlist(rev(found), recursive = FALSE))
}

# The variables of those mentions for which `test` is true.
mentioned <- function(mentions, test) unique(lapply(Filter(test, mentions), `[[`, "variable"))

is_among <- function(variables, others) {
  vapply(variables, function(variable) any(vapply(others, identical, NA, variable)), NA)
}

joined_by <- function(operator, parts) Reduce(function(left, right) call(operator, left, right), parts)

# A right side with `value` for its dot. NULL stands for no term.
with_dot <- function(side, value) {
  if (identical(side, quote(.)) && !is.null(value)) return(value)
  if (!is.name(value)) value <- call("(", value)
  map_variables(side, function(variable) if (identical(variable, quote(.))) value else variable)
}

variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

# For each variable, whether one of these terms has it.
is_in_terms <- function(terms, chosen = TRUE) {
  factors <- attr(terms, "factors")
  if (!length(factors)) return(logical(length(variables_of(terms))))
  unname(rowSums(factors[, chosen, drop = FALSE]) > 0)
}

# Some of the terms and variables. Each term keeps the coding that it has in the whole model.
part_of_terms <- function(terms, kept_terms, kept_variables) {
  structure(terms, variables = attr(terms, "variables")[c(TRUE, kept_variables)],
            factors = attr(terms, "factors")[kept_variables, kept_terms, drop = FALSE],
            term.labels = attr(terms, "term.labels")[kept_terms],
            order = attr(terms, "order")[kept_terms], offset = NULL, predvars = NULL)
}

# A right side as a plain sum of its terms. An offset counts as a term, so it can be removed.
simplified <- function(side) {
  terms <- stats::terms(stats::as.formula(call("~", map_variables(side, function(v) call("hold", v)))))
  variables <- lapply(variables_of(terms), function(held) {
    name <- function_name(held[[2]])
    is_operator <- nzchar(name) && make.names(name) != name && !name %in% c("$", "@", "[", "[[")
    if (is_operator) call("(", held[[2]]) else held[[2]]
  })
  products <- lapply(seq_along(attr(terms, "order")), function(k) {
    joined_by(":", variables[is_in_terms(terms, k)])
  })
  sum <- if (length(products)) joined_by("+", products) else 1
  if (attr(terms, "intercept")) sum else call("-", sum, 1)
}

quoted_terms <- function(variables) toString(sQuote(vapply(variables, deparse1, ""), FALSE), 200)

# Warn of a minus sign before a variable that is neither in the formula nor `known`.
warn_of_idle_removal <- function(mentions, known = character()) {
  removed <- mentioned(mentions, function(mention) mention$is_removed)
  removed <- removed[!is_among(removed, lapply(known, as.name))]
  if (!length(removed)) return(invisible())
  idle <- removed[!is_among(removed, mentioned(mentions, function(mention) !mention$is_removed))]
  if (length(idle)) caution("The formula has no ", quoted_terms(idle), " to remove. Check the spelling.")
}
