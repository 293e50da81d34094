# The examples on the help pages of the installed CRAN packages. See outline.R for the arguments.
source("outline.R")
outlines <- list()
for (package in c("covTest", "lassoscore", "lars", "glmpath")) {
  pages <- tools::Rd_db(package)
  for (page in names(pages)) {
    file <- tempfile()
    tools::Rd2ex(pages[[page]], file)
    if (!file.exists(file)) next
    set.seed(1)
    before <- ls()
    steps <- parse(file)
    for (k in seq_along(steps)) {
      found <- tryCatch(observe(steps[[k]]), error = function(e) list(error = conditionMessage(e)))
      outlines[[paste(package, page, k, sep = "/")]] <- found
    }
    rm(list = setdiff(ls(), c(before, "before")))
    graphics.off()
    pdf(NULL)
  }
}
save_outlines(outlines)
