# Run the code of the page on moving over, and save the value of each block of one side.
# The arguments are the page, "pycovtest" or "others", and the file for the values.
given <- commandArgs(TRUE)
lines <- readLines(given[1])
starts <- which(lines == "```r")
ends <- which(lines == "```")
values <- list()
for (block in Map(function(start, end) lines[(start + 1):(end - 1)], starts, ends)) {
  package <- if (startsWith(block[1], "# ")) substring(block[1], 3)
  if (is.null(package)) {
    eval(parse(text = block), globalenv())
  } else if ((package == "pycovtest") == (given[2] == "pycovtest")) {
    # These packages need those that they depend on to be attached.
    suppressMessages(library(package, character.only = TRUE))
    # Only the data may draw from the generator, so that both sides have the same.
    stream <- .Random.seed
    value <- eval(parse(text = block), new.env())
    .Random.seed <- stream
    values[[length(values) + 1]] <- I(unname(value))
  }
}
jsonlite::write_json(values, given[3], digits = NA)
