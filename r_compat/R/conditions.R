# Errors and warnings, with the classes that Python's have.

refuse <- function(..., kind = "InputError", call = NULL) {
  classes <- c(paste0("pycovtest_", kind), "pycovtest_error")
  stop(errorCondition(paste0(...), class = classes, call = call))
}

caution <- function(..., call = NULL) {
  warning(warningCondition(paste0(...), class = "pycovtest_warning", call = call))
}

# The value of `code`. An error of R's own in it gets our class, and says what it is about.
explained <- function(about, code) {
  withCallingHandlers(code, error = function(condition) {
    if (inherits(condition, "pycovtest_error")) return()
    refuse(about, " cannot be evaluated: ", conditionMessage(condition))
  })
}

# As match.arg(), with an error that names the argument. `more` are choices beyond the signature's.
one_of <- function(value, more = NULL) {
  name <- as.character(substitute(value))
  choices <- eval(formals(sys.function(sys.parent()))[[name]])
  if (is.null(value) || identical(value, choices)) return(choices[1])
  chosen(value, name, c(choices, more))
}

chosen <- function(value, name, choices) {
  if (is.character(value) && length(value) == 1) {
    found <- pmatch(tolower(chartr("_", ".", value)), tolower(chartr("_", ".", choices)))
    if (!is.na(found)) return(choices[found])
  }
  refuse(name, " must be one of ", toString(dQuote(choices, FALSE)), ".")
}

# As in R, any number but 0 is true.
check_flags <- function(...) {
  flags <- list(...)
  for (name in names(flags)) {
    flag <- flags[[name]]
    if (!(is.logical(flag) || is.numeric(flag)) || length(flag) != 1 || is.na(flag)) {
      refuse(name, " must be TRUE or FALSE.")
    }
  }
}

is_number <- function(value) is.numeric(value) && length(value) == 1 && is.finite(value)

is_count <- function(value) is_number(value) && value >= 1 && value == round(value)

# A method must take further arguments. Were they ignored, a misspelt one would go unnoticed.
warn_unused <- function(dots) {
  if (!length(dots)) return(invisible())
  names <- if (is.null(names(dots))) character(length(dots)) else names(dots)
  caution("Not used: ", toString(ifelse(nzchar(names), names, "an argument with no name")),
          ". Check the spelling, or leave it out.")
}
