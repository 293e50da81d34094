# R's classes of data, as the plain vectors, matrices and frames that cross to Python.

as_plain <- function(value) {
  if (inherits(value, "sparseMatrix") && !inherits(value, "dgCMatrix")) value <- as.matrix(value)
  if (inherits(value, "Surv") && !is_survival(value)) refuse(ONLY_RIGHT)
  if (!is.null(own_strata(value))) {
    refuse("The strata of stratifySurv() cannot be used here. Pass it as the y of covariance_test ",
           "or score_test.")
  }
  check_not_penalized(value, "A column")
  if (inherits(value, "POSIXlt")) value <- as.POSIXct(value)
  value <- true_values(value)
  if (inherits(value, "haven_labelled")) {
    # The class tells Python that the numbers are codes.
    oldClass(value) <- if (has_labelled_codes(value)) "haven_labelled"
  }
  value
}

# What a column stands for, whether or not the package of its class is loaded.
true_values <- function(value) {
  if (inherits(value, "integer64")) return(from_integer64(value))
  if (!inherits(value, "haven_labelled_spss")) return(value)
  bare <- unclass(value)
  bare[is_declared_missing(bare, value)] <- NA
  structure(bare, class = oldClass(value))
}

# bit64 keeps each integer in the bits of a double, and the least of them is NA.
from_integer64 <- function(value) {
  found <- unclass(value)
  bytes <- writeBin(as.vector(found), raw(), endian = "little")
  words <- readBin(bytes, "integer", 4 * length(found), size = 2, signed = FALSE, endian = "little")
  dim(words) <- c(4, length(found))
  high <- (words[4, ] - 65536 * (words[4, ] > 32767)) * 65536 + words[3, ]
  low <- words[2, ] * 65536 + words[1, ]
  found[] <- ifelse(high == -2^31 & low == 0, NA, high * 2^32 + low)
  if (any(abs(found) > 2^53, na.rm = TRUE)) {
    warn_of_data("Integers beyond 2^53 are rounded. If they are labels, convert them to text.")
  }
  found
}

is_declared_missing <- function(codes, column) {
  span <- attr(column, "na_range")
  within <- if (length(span)) codes >= span[1] & codes <= span[2] else FALSE
  codes %in% attr(column, "na_values") | within %in% TRUE
}

# Whether numbers stand for labels, other than those of missing values.
has_labelled_codes <- function(column) {
  codes <- attr(column, "labels", exact = TRUE)
  is.numeric(codes) && any(!is.na(codes) & !is_declared_missing(codes, column))
}

warn_of_data <- function(...) warning(warningCondition(paste0(...), class = "pycovtest_warning"))

# Python codes the factors of a frame that is passed as x, and always as dummies.
warn_of_contrasts <- function(x) {
  if (!is.data.frame(x)) return(invisible())
  own <- names(x)[vapply(x, function(column) !is.null(attr(column, "contrasts")), NA)]
  if (length(own)) {
    warn_of_data("The contrasts of ", toString(sQuote(own, FALSE), 200), " are not used: a frame that ",
                 "is passed as x gets dummies. A formula uses them.")
  }
}

# Rows are paired by position, as everywhere in R. Names in another order show that this is wrong.
warn_of_row_order <- function(x, y) {
  labels_of <- function(value) {
    if (length(dim(value)) == 2) rownames(value) else if (is.atomic(value)) names(value)
  }
  if (is.null(labels_of(y))) return()
  labels <- lapply(list(x, y), labels_of)
  comparable <- length(labels[[1]]) == length(labels[[2]]) && !anyDuplicated(labels[[1]]) &&
    !anyDuplicated(labels[[2]])
  is_numbered <- vapply(list(x, y), function(v) is.data.frame(v) && .row_names_info(v) < 0, NA)
  if (!comparable || (any(is_numbered) && !setequal(labels[[1]], labels[[2]]))) return()
  if (any(labels[[1]] != labels[[2]] & labels[[2]] %in% labels[[1]], na.rm = TRUE)) {
    warn_of_data("x and y have row names in different orders, and are paired by position. ",
                 "Sort both alike, or remove the names.")
  }
}

# What is not data. These are the rules of pycovtest/data/conventions.py, which a formula that R
# evaluates does not pass through.

ROW_NAMES <- c("rownames", "row.names", "Row.names", "row_names", "rowname", "__index_level_0__")
UNNAMED <- c("...1", "Unnamed: 0", "Unnamed..0")
PLINK_IDENTIFIERS <- c("FID", "#FID", "X.FID", "IID", "#IID", "X.IID", "SID", "PAT", "MAT")

is_plink <- function(names) {
  any(c("#IID", "X.IID") %in% names) ||
    ("IID" %in% names && any(c("FID", "#FID", "X.FID") %in% names))
}

# The names of the columns that are no predictors unless they are named, by the code of the reason.
not_predictors <- function(data) {
  unnamed <- Filter(function(name) !anyDuplicated(data[[name]]), intersect(names(data), UNNAMED))
  aside <- list(row_names = c(intersect(names(data), ROW_NAMES), unnamed),
                identifiers = if (is_plink(names(data))) intersect(names(data), PLINK_IDENTIFIERS))
  is_empty <- vapply(data, function(column) is.atomic(column) && all(is.na(unclass(column))), NA)
  c(aside, list(empty_columns = setdiff(names(data)[is_empty], unlist(aside))))
}

# The values of a column that by convention stand for a missing one.
marks_in <- function(column, name, in_plink) {
  if (is.character(column) || is.factor(column)) {
    values <- as.character(unique(column))
    return(values[grepl("^\\s*[?]\\s*$", values, useBytes = TRUE)])
  }
  is_plinks <- (in_plink || name == "PHENOTYPE") && !name %in% PLINK_IDENTIFIERS
  if (!is_plinks || !is.numeric(column)) return(NULL)
  values <- unique(as.vector(unclass(column)))
  # Cases are 2 and controls 1, like women and men, and 0 is then unknown.
  has_unknown <- in_plink && all(values %in% c(-9, 0, 1, 2, NA)) &&
    ((name %in% c("SEX", "PHENOTYPE", "PHENO1") && 2 %in% values) ||
       (name == "SEX" && !1 %in% values))
  intersect(c(-9, if (has_unknown) 0), values)
}

# With NA for the marks. Text that is then all numbers becomes numbers.
without_marks <- function(column, marks) {
  column[column %in% marks] <- NA
  if (is.factor(column)) return(factor(column, setdiff(levels(column), marks)))
  if (!is.character(column)) return(column)
  numbers <- suppressWarnings(as.numeric(column))
  is_numbers <- identical(is.na(numbers), is.na(column)) && !any(grepl("^0[0-9]+$", column))
  if (is_numbers) numbers else column
}
