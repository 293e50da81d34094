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
    wire <- tryCatch(in_own_python(reticulate::import("pycovtest.rbridge.wire")), error = function(condition) {
      where <- if (reticulate::py_available()) paste(" in", reticulate::py_config()$python)
      refuse("The Python package pycovtest cannot be loaded", where, ". Run install_pycovtest(source) once ",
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
  fit$pycovtest[c("report", "summary", "summary.table", "drawing", "overview", "formula")] <- NULL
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
run <- function(name, arguments, call, row_name = rows_of(arguments)) {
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
  sent <- if (uses_kept) arguments[!names %in% c("fitobj", "x", "y")] else arguments
  for (fit in c("fitobj", "object")) {
    if (!is.null(sent[[fit]])) sent[[fit]] <- bare(sent[[fit]])
  }
  nodes <- lapply(sent, encode)
  answer <- unserialize(engine()(name, nodes, uses_kept))
  for (message in answer$warnings) caution(with_row_names_in(message, row_name), call = call)
  # A handler of a warning may have made another fit.
  state$python_keeps <- answer$kept && !length(answer$warnings)
  if (!is.null(answer$error)) {
    refuse(with_row_names_in(answer$error$message, row_name), kind = answer$error$kind, call = call)
  }
  value <- answer$value
  # The outcomes that failed come with their errors.
  if (is.list(value) && length(value[["failed"]])) {
    value$failed[] <- lapply(value$failed, with_row_names_in, row_name)
    value$notes <- with_row_names_in(value$notes, row_name)
  }
  value
}

# The class that CRAN's result has, after our own.
CRAN_CLASSES <- c(
  lars = "lars", glmpath = "glmpath", coxpath = "coxpath", lassoscore = "lassoscore",
  glassoscore = "glassoscore", mbscore = "mbscore", covTest = "list", lars.en = "list",
  lars.glm = "list", cv.lars = "list", cv.glmpath = "list", cv.coxpath = "list")

# The answer of the Python function of this name, with its call and its classes if it is a result.
result_of <- function(name, arguments, call, row_name = rows_of(arguments)) {
  value <- run(name, with_seed(arguments), call, row_name)
  if (!is.list(value) || is.null(value[["pycovtest"]])) return(value)
  value$call <- call
  class(value) <- c(paste0("pycovtest_", name), "pycovtest",
                    if (name %in% names(CRAN_CLASSES)) CRAN_CLASSES[[name]])
  if (name == "lars") keep(value, arguments)
  value
}

# Run the Python function of this name on the caller's arguments, after `prepare` has seen them.
forward <- function(name, prepare = identity) {
  request <- request_of(sys.function(sys.parent()), sys.call(sys.parent()), parent.frame(), parent.frame(2))
  # lars.en needs its lambda2, so there the abbreviation can mean nothing else.
  if (name != "lars.en") check_abbreviations(request, caution)
  arguments <- request$arguments
  x <- arguments[[if (name == "lassoscore") "X" else "x"]]
  warn_of_row_order(x, arguments[["y"]])
  warn_of_contrasts(x)
  # As on CRAN, a frame that holds the matrix x serves as list(x =, y =).
  data <- arguments[["data"]]
  if (is.data.frame(data) && is.matrix(data[["x"]]) && "y" %in% names(data)) arguments$data <- as.list(data)
  result_of(name, prepare(arguments), request$call)
}
