# Values cross to Python as nested lists of text and raw bytes. Every reticulate converts those,
# whichever NumPy is installed, and each kind of NA is settled here, before it can be misread.

PROTOCOL <- 1L
ATTRIBUTES <- c("names", "dim", "dimnames", "class", "levels", "method", "df", "i", "p", "x", "Dim",
                "Dimnames")
# writeBin takes less than 2^31 bytes at a time.
PIECE <- 2^27

state <- new.env()

engine <- function() {
  if (is.null(state$wire)) {
    wire <- tryCatch(reticulate::import("pycovtest.rbridge.wire"), error = function(condition) {
      stop("The Python package pycovtest cannot be loaded. Install it with pip, and name that ",
           "Python before the first call: Sys.setenv(RETICULATE_PYTHON = \"<path to python>\"). ",
           "Python said: ", conditionMessage(condition), call. = FALSE)
    })
    if (wire$PROTOCOL != PROTOCOL) {
      stop("The R and Python packages of pycovtest are of different releases. ",
           "Install the same release of both.", call. = FALSE)
    }
    state$wire <- wire
  }
  state$wire
}

as_bytes <- function(values) {
  if (length(values) <= PIECE) {
    attributes(values) <- NULL
    return(list(writeBin(as.double(values), raw(), endian = "little")))
  }
  starts <- seq(1, length(values), by = PIECE)
  do.call(c, lapply(starts, function(at) as_bytes(values[at:min(at + PIECE - 1, length(values))])))
}

encode <- function(value) {
  value <- as_plain(value)
  kind <- typeof(value)
  if (kind == "complex") stop("Complex numbers cannot be analysed. Convert them.", call. = FALSE)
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
  kept <- attributes(value)[intersect(names(attributes(value)), ATTRIBUTES)]
  list(kind = kind, data = data, attributes = lapply(kept, encode))
}

decode <- function(node) {
  value <- switch(node$kind,
    "NULL" = return(NULL),
    list = lapply(node$data, decode),
    character = {
      codes <- readBin(node$data$codes, "integer", length(node$data$codes) / 4, endian = "little")
      c(NA_character_, as.character(unlist(node$data$values)))[codes + 1L]
    },
    {
      numbers <- readBin(node$data, "double", length(node$data) / 8, endian = "little")
      numbers[is.nan(numbers)] <- NA
      as.vector(numbers, node$kind)
    })
  for (name in names(node$attributes)[order(names(node$attributes) != "dim")]) {
    attr(value, name) <- decode(node$attributes[[name]])
  }
  value
}

# Call a function of the Python package. Its warnings and errors become R conditions.
run <- function(name, arguments, call) {
  if (length(arguments) && (is.null(names(arguments)) || !all(nzchar(names(arguments))))) {
    stop(simpleError("Further arguments must be named.", call))
  }
  text <- paste(trimws(deparse(call, width.cutoff = 500L, nlines = 1L)), collapse = " ")
  answer <- engine()$call(chartr(".", "_", name), encode(arguments), enc2utf8(text))
  for (message in answer$warnings) {
    warning(warningCondition(message, class = "pycovtest_warning", call = call))
  }
  if (!is.null(answer$error)) {
    classes <- c(paste0("pycovtest_", answer$error$kind), "pycovtest_error")
    stop(errorCondition(answer$error$message, class = classes, call = call))
  }
  decode(answer$value)
}

# The arguments that a function was given, evaluated. The others keep Python's defaults, which are
# those of the R signature.
given <- function(frame, definition) {
  names <- setdiff(names(formals(definition)), "...")
  present <- names[!vapply(names, function(name) eval(call("missing", as.name(name)), frame), NA)]
  dots <- if ("..." %in% names(formals(definition))) eval(quote(list(...)), frame)
  arguments <- c(lapply(stats::setNames(nm = present), get, envir = frame), dots)
  if (is.function(arguments[["family"]])) arguments$family <- arguments$family()
  # As in match.arg(), the whole vector of choices means the default.
  for (name in intersect(present, c("type", "family", "method", "mode", "path"))) {
    choices <- eval(formals(definition)[[name]], baseenv())
    if (length(choices) > 1 && identical(arguments[[name]], choices)) arguments[[name]] <- choices[1]
  }
  arguments
}

# Run the Python function of this name on the caller's arguments, after `prepare` has seen them.
forward <- function(name, prepare = identity) {
  definition <- sys.function(sys.parent())
  call <- match.call(definition, sys.call(sys.parent()), envir = parent.frame(2))
  value <- run(name, prepare(given(parent.frame(), definition)), call)
  if (!is.list(value) || is.null(value[["pycovtest"]])) return(value)
  value$call <- call
  structure(value, class = c(paste0("pycovtest_", name), "pycovtest"))
}
