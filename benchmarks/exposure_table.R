# The exposure table of tables.py, as one would write it with the survey package. `design` is given.
quantile_of <- function(design, at) coef(svyquantile(~bmi_self, design, at, ci = FALSE))
design <- update(design, group = cut(bmi_self, c(-Inf, quantile_of(design, 1:3 / 4), Inf), labels = FALSE))
medians <- sapply(1:4, function(each) quantile_of(subset(design, group == each), 0.5))
design <- update(design, trend = medians[group], group = factor(group))

fit <- function(terms, design) svyglm(reformulate(terms, "died_10y"), design, family = quasibinomial())
rows_of <- function(model, exposure) coef(summary(model))[grep(exposure, names(coef(model))), 1:2]
covariates <- c("sex", "race", "smoking", "drinking", "age", "activity")

table <- NULL
for (adjustment in list(NULL, c("age", "sex"), covariates)) {
  for (exposure in c("bmi_self", "group", "trend")) {
    model <- fit(c(exposure, adjustment), design)
    table <- rbind(table, rows_of(model, exposure))
    if (exposure == "group") regTermTest(model, ~group)
  }
}
for (by in c("sex", "smoking")) {
  others <- c("bmi_self", setdiff(covariates, by))
  for (level in sort(unique(rows[[by]]))) {
    table <- rbind(table, rows_of(fit(others, design[rows[[by]] == level, ]), "bmi_self"))
  }
  regTermTest(fit(paste(by, "*", others), design), reformulate(paste0(by, ":bmi_self")))
}
structure(table[, 1], var = diag(table[, 2]^2), class = "svystat")
