# Rewrite an .rds or .RData file with its data only, so that rdata can parse it.
# Arguments: the file, the .rds file to write, and "TRUE" if the first is a workspace.

plain <- function(value) {
  if (is.list(value)) {
    wanted <- c("names", "class", "row.names", "tzone")
    kept <- attributes(value)[intersect(names(attributes(value)), wanted)]
    return(`attributes<-`(lapply(unclass(value), plain), kept))
  }
  if (is.raw(value)) return(as.character(value))
  if (is.atomic(value) || isS4(value)) value
}

arguments <- commandArgs(trailingOnly = TRUE)
scope <- new.env()
value <- if (arguments[3] == "TRUE") mget(load(arguments[1], scope), scope) else readRDS(arguments[1])
saveRDS(plain(value), arguments[2], compress = FALSE, version = 2)
