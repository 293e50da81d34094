# mice's imputations of a part of study.csv, and its pooled answers for test_imputed.py.
# Rscript imputed_models.R ../reference
suppressMessages({library(mice); library(survival)})
folder <- commandArgs(TRUE)[1]
d <- read.csv(file.path(folder, "data/study.csv"), stringsAsFactors = TRUE)
d <- d[1:70, c("y", "a", "b", "g", "case", "count", "exit", "dead", "w")]
set.seed(1)
for (name in c("y", "a", "g")) d[sample(70, 14), name] <- NA
imputed <- mice(d, m = 4, method = "pmm", seed = 1, printFlag = FALSE)
saveRDS(imputed, file.path(folder, "imputed.rds"), version = 2)
write.csv(complete(imputed, "long", include = TRUE), file.path(folder, "data/imputed.csv"),
          row.names = FALSE)
answer <- function(fits, ...) {
  pooled <- pool(fits, ...)$pooled
  pooled <- pooled[pooled$term != "(Intercept)", ]
  list(estimate = pooled$estimate, std_error = sqrt(pooled$t), df = pooled$df, fmi = pooled$fmi)
}
answers <- list(
  gaussian = answer(with(imputed, lm(y ~ a + b + g))),
  interaction = answer(with(imputed, lm(y ~ a * g + log(w)))),
  weights = answer(with(imputed, lm(y ~ a + b + g, weights = w))),
  binomial = answer(with(imputed, glm(case ~ a + b, binomial, epsilon = 1e-14)), dfcom = Inf),
  poisson = answer(with(imputed, glm(count ~ a + b, poisson, epsilon = 1e-14)), dfcom = Inf),
  cox = answer(with(imputed, coxph(Surv(exit, dead) ~ a + b + g, eps = 1e-11)), dfcom = Inf))
writeLines(jsonlite::toJSON(answers, digits = 12), file.path(folder, "imputed_models.json"))
