# Arguments cross to Python as nested lists of text and raw bytes. Every reticulate converts those,
# whichever NumPy is installed, and each kind of NA is settled here, before it can be misread. The
# answer comes back serialized.

PROTOCOL <- 2L
ATTRIBUTES <- c("names", "dim", "dimnames", "class", "levels", "method", "df", "i", "p", "x", "Dim",
                "Dimnames")
DATA_TYPES <- c("double", "integer", "logical", "character", "complex", "list", "S4", "NULL")
# writeBin takes less than 2^31 bytes at a time.
PIECE <- 2^27

state <- new.env()

engine <- function() {
  if (is.null(state$exchange)) {
    prefer_own_python()
    wire <- tryCatch(reticulate::import("pycovtest.rbridge.wire"), error = function(condition) {
      refuse("The Python package pycovtest cannot be loaded. Run install_pycovtest(source) once ",
             "and restart R, or name a Python that has it before the first call: ",
             "Sys.setenv(RETICULATE_PYTHON = \"<path to python>\"). Python said: ",
             conditionMessage(condition))
    })
    if (!reticulate::py_has_attr(wire, "PROTOCOLS") || !PROTOCOL %in% unlist(wire$PROTOCOLS)) {
      refuse("The R and Python packages of pycovtest are of different releases. ",
             "Install the same release of both.")
    }
    state$exchange <- wire$exchange
  }
  state$exchange
}

as_bytes <- function(values) {
  if (length(values) <= PIECE) {
    # as.double() makes a plain copy. A vector stripped in place is a wrapper, and slow to write.
    return(list(writeBin(as.double(unclass(values)), raw(), endian = "little")))
  }
  starts <- seq(1, length(values), by = PIECE)
  do.call(c, lapply(starts, function(at) as_bytes(values[at:min(at + PIECE - 1, length(values))])))
}

encode <- function(value) {
  if (is.object(value)) value <- as_plain(value)
  kind <- typeof(value)
  if (kind == "complex") refuse("Complex numbers cannot be analysed. Convert them.")
  if (isS4(value) && !is.atomic(value)) kind <- "S4"
  data <- switch(kind,
    double = , integer = , logical = as_bytes(value),
    character = {
      distinct <- unique(value[!is.na(value)])
      list(values = as.list(enc2utf8(as.character(distinct))),
           codes = writeBin(match(value, distinct, nomatch = 0L), raw(), endian = "little"))
    },
    list = lapply(unname(unclass(value)), encode),
    S4 = list(),
    # A function, an environment or a stored call is never sent.
    return(list(kind = "NULL", data = NULL, attributes = NULL)))
  kept <- attributes(value)
  if (length(kept)) kept <- lapply(kept[names(kept) %in% ATTRIBUTES], encode)
  list(kind = kind, data = data, attributes = kept)
}

# A fit without what Python has no use for.
bare <- function(fit) {
  if (!is.list(fit) || !is.list(fit[["pycovtest"]])) return(fit)
  fit <- unclass(fit)
  fit[c("table", "Gram", "call")] <- NULL
  fit$pycovtest[c("report", "summary", "summary.table", "drawing", "overview")] <- NULL
  fit
}

# Python keeps the last lars fit with its data, so covTest need not send them again.
keep <- function(fit, arguments) {
  is_plain <- function(value) is.numeric(value) && !isS4(value) && NROW(value) > 2
  if (state$python_keeps && is_plain(arguments[["x"]]) && is_plain(arguments[["y"]])) {
    state$kept <- list(fitobj = fit, x = arguments[["x"]], y = arguments[["y"]])
  }
}

is_kept <- function(arguments) {
  all(names(arguments) %in% c("fitobj", "x", "y", "sigma.est", "maxp", "corrected")) &&
    identical(arguments[c("fitobj", "x", "y")], state$kept)
}

# Call a function of the Python package. Its warnings and errors become R conditions.
run <- function(name, arguments, call) {
  names <- names(arguments)
  if (length(arguments) && (is.null(names) || !all(nzchar(names)) || anyDuplicated(names))) {
    refuse("Further arguments must be named, each once.", call = call)
  }
  # Such an argument would cross as NULL, and so be taken for the default.
  for (k in seq_along(arguments)) {
    if (!typeof(arguments[[k]]) %in% DATA_TYPES) {
      refuse(names[k], " is a ", class(arguments[[k]])[1], ", where data are needed. Pass its values.",
             call = call)
    }
  }
  if (name == "lars") state$kept <- NULL
  uses_kept <- name == "covTest" && is_kept(arguments)
  if (uses_kept) arguments[c("fitobj", "x", "y")] <- NULL
  for (fit in c("fitobj", "object")) {
    if (!is.null(arguments[[fit]])) arguments[[fit]] <- bare(arguments[[fit]])
  }
  answer <- unserialize(engine()(name, lapply(arguments, encode), uses_kept))
  for (message in answer$warnings) caution(message, call = call)
  # A handler of a warning may have made another fit.
  state$python_keeps <- answer$kept && !length(answer$warnings)
  if (!is.null(answer$error)) refuse(answer$error$message, kind = answer$error$kind, call = call)
  answer$value
}

# The arguments that a function was given, evaluated. The others keep Python's defaults, which are
# those of the R signature.
given <- function(frame, definition, call = NULL, caller = globalenv()) {
  defaults <- formals(definition)
  names <- names(defaults)
  if (!is.null(call)) names <- names[names %in% c(names(call), "...")]
  arguments <- list()
  for (name in names) {
    if (name == "...") {
      arguments <- c(arguments, further(frame, arguments, caller))
    } else if (!eval(call("missing", as.name(name)), frame)) {
      value <- eval(as.name(name), frame)
      # As in match.arg(), the whole vector of choices means the default.
      if (is.character(value) && length(value) > 1 &&
          identical(as.call(c(quote(c), as.list(value))), defaults[[name]])) {
        value <- value[1]
      }
      arguments[name] <- list(value)
    }
  }
  if (is.function(arguments[["family"]])) arguments$family <- family_of(arguments$family)
  arguments
}

family_of <- function(make) {
  family <- tryCatch(make(), error = function(condition) NULL)
  if (!inherits(family, "family")) refuse("family must be a name, or a function such as binomial.")
  family
}

# The class that CRAN's result has, after our own.
CRAN_CLASSES <- c(
  lars = "lars", glmpath = "glmpath", coxpath = "coxpath", lassoscore = "lassoscore",
  glassoscore = "glassoscore", mbscore = "mbscore", covTest = "list", lars.en = "list",
  lars.glm = "list", cv.lars = "list", cv.glmpath = "list", cv.coxpath = "list")

# Run the Python function of this name on the caller's arguments, after `prepare` has seen them.
forward <- function(name, prepare = identity) {
  definition <- sys.function(sys.parent())
  call <- match.call(definition, sys.call(sys.parent()), envir = parent.frame(2))
  arguments <- given(parent.frame(), definition, call, parent.frame(2))
  warn_of_row_order(arguments[[if (name == "lassoscore") "X" else "x"]], arguments[["y"]])
  arguments <- prepare(arguments)
  value <- run(name, arguments, call)
  if (!is.list(value) || is.null(value[["pycovtest"]])) return(value)
  value$call <- call
  class(value) <- c(paste0("pycovtest_", name), "pycovtest",
                    if (name %in% names(CRAN_CLASSES)) CRAN_CLASSES[[name]])
  if (name == "lars") keep(value, arguments)
  value
}
