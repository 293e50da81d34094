# What library(pycovtest) brings with it.

# The packages that covTest, lassoscore and glmpath attach. Scripts call them with no library().
COMPANIONS <- c("glasso", "MASS", "survival", "glmnet", "Matrix")

.onLoad <- function(libname, pkgname) {
  # lassoscore offers the data with no call of data(). LazyData would do that for every data set,
  # and so fix heart.data as it was at installation.
  delayedAssign("diabetes", diabetes_data(), assign.env = getNamespaceInfo(pkgname, "lazydata"))
}

.onAttach <- function(libname, pkgname) {
  if (isFALSE(getOption("pycovtest.attach"))) return(invisible())
  for (package in rev(COMPANIONS)) {
    if (paste0("package:", package) %in% search() || !nzchar(system.file(package = package))) next
    tryCatch(attachNamespace(package, pos = match("package:pycovtest", search()) + 1),
             error = function(condition) {
               packageStartupMessage(package, " could not be attached: ", conditionMessage(condition))
             })
  }
}

# The data of Efron and others, as lars has them.
diabetes_data <- function() {
  table <- utils::read.csv(system.file("extdata", "diabetes.csv", package = "pycovtest"))
  # The table is rounded: pressure is in thirds, and ltg is the logarithm of a whole number.
  table$map <- round(3 * table$map) / 3
  table$ltg <- log(round(exp(table$ltg)))
  unit <- function(x) apply(x, 2, function(v) (v - mean(v)) / sqrt(sum((v - mean(v))^2)))
  x <- unit(as.matrix(table[1:10]))
  # The square of sex, which has two values, would repeat it.
  squares <- x[, colnames(x) != "sex"]^2
  colnames(squares) <- paste0(colnames(squares), "^2")
  pairs <- utils::combn(colnames(x), 2)
  products <- x[, pairs[1, ]] * x[, pairs[2, ]]
  colnames(products) <- paste(pairs[1, ], pairs[2, ], sep = ":")
  x2 <- cbind(x, unit(cbind(squares, products)))
  rownames(x2) <- seq_len(nrow(x2))
  data.frame(x = I(x), y = as.numeric(table$y), x2 = I(x2), row.names = NULL)
}

utils::globalVariables(".Generic")
