# The text of a result, rendered from the description that it holds. The layout is that of
# Report.to_text in Python.

LEGEND <- "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"

format_p <- function(values) {
  texts <- rep("NA", length(values))
  for (part in list(which(values >= 1e-4), which(values < 1e-4 & values >= .Machine$double.eps))) {
    texts[part] <- format(values[part], digits = 2, trim = TRUE)
  }
  bound <- if (all(nchar(texts) <= 6)) "<2e-16" else "< 2e-16"
  replace(texts, which(values < .Machine$double.eps), bound)
}

format_statistics <- function(values) {
  sprintf(c("%.2f", "%.2e")[1 + (is.finite(values) & abs(values) >= 1e7)], round(values, 2) + 0)
}

# One layout for all, unless the values span so many scales that each needs its own.
format_numbers <- function(values) {
  shared <- format(values, digits = 4, trim = TRUE)
  sizes <- abs(values[is.finite(values) & values != 0])
  if (!length(sizes) || (max(sizes) < 1e4 * min(sizes) && !any(grepl("e", shared)))) return(shared)
  is_whole <- is.finite(values) & (values == 0 | (abs(values) >= 999.5 & abs(values) < 1e7))
  sprintf(c("%#.4g", "%.0f")[1 + is_whole], values + 0)
}

format_column <- function(values, kind) {
  if (kind == "p") return(format_p(values))
  if (kind == "statistic") return(format_statistics(values))
  if (is.double(values)) format_numbers(values) else paste(values)
}

stars <- function(p) {
  codes <- c("***", "**", "*", ".", "")
  codes[findInterval(replace(p, is.na(p), 1), c(0.001, 0.01, 0.05, 0.1), left.open = TRUE) + 1]
}

# Control characters would break a table, or drive a terminal.
one_line <- function(text) {
  at <- gregexpr("[[:cntrl:]]", text)
  regmatches(text, at) <- lapply(regmatches(text, at), encodeString)
  text
}

aligned <- function(cells, left) {
  cells <- one_line(cells)
  gaps <- strrep(" ", max(nchar(cells)) - nchar(cells))
  if (left) paste0(cells, gaps) else paste0(gaps, cells)
}

table_lines <- function(report, most_rows) {
  if (!report$count) return("(no rows)")
  rows <- seq_len(min(length(report$labels), most_rows))
  columns <- lapply(report$columns, `[`, rows)
  cells <- Map(function(name, values, kind) {
    aligned(c(name, format_column(values, kind)), !is.numeric(values))
  }, names(columns), columns, report$kinds)
  for (name in report$starred) {
    cells[[name]] <- paste(cells[[name]], aligned(c("", stars(columns[[name]])), TRUE))
  }
  lines <- do.call(paste, unname(c(list(aligned(c("", report$labels[rows]), TRUE)), cells)))
  rest <- report$count - length(rows)
  c(sub(" +$", "", lines),
    if (rest) paste("... and", formatC(rest, format = "d", big.mark = ","), "more rows, in $table"),
    if (length(report$starred)) c("---", LEGEND))
}

# do.call() puts the function and the data themselves in a call. Their names stand in for them.
call_lines <- function(result) {
  call <- result[["call"]]
  if (is.call(call)) {
    if (is.function(call[[1]])) call[[1]] <- as.name(sub("^pycovtest_", "", maker_class(result)))
    names <- if (is.null(names(call))) character(length(call)) else names(call)
    for (k in which(!vapply(as.list(call), is_brief, NA))) {
      call[[k]] <- as.name(if (nzchar(names[k])) names[k] else "data")
    }
  }
  trimws(deparse(call, width.cutoff = 500L), "right")
}

maker_class <- function(result) setdiff(class(result), "pycovtest_bootpath")[1]

is_brief <- function(value) {
  is.language(value) || is.null(value) ||
    (is.atomic(value) && length(value) <= 4 && is.null(attributes(value)))
}

# The rows, events and clusters. CRAN's fits, and results saved before these were held, have none.
count_line <- function(result) if (is_ours(result)) extras(result)[["counts"]]

# A score test has two coefficients for each variable, and only one of them has an interval.
estimate_line <- function(result) {
  has_both <- inherits(result, "pycovtest_score_test") && !is.null(result$table[["estimate"]])
  if (has_both && !identical(result[["lambda"]], 0)) {
    paste("Each estimate and its interval, as in tidy() and confint(), leave that one variable",
          "unpenalized. coef() gives the penalized coefficients, which can lie outside the intervals.")
  }
}

wrapped <- function(lines) strwrap(one_line(lines), 89, exdent = 2)

note_lines <- function(result) wrapped(sprintf("Note: %s", as.character(result[["notes"]])))

report_lines <- function(report, result, most_rows = 1000) {
  under <- c(wrapped(c(report$after, estimate_line(result))), note_lines(result))
  above <- c(count_line(result), one_line(report$before))
  c(report$title, "", "Call:", call_lines(result), "", if (length(above)) c(above, ""),
    table_lines(report, most_rows), if (length(under)) c("", under))
}
