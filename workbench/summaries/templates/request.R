# Fits one survey-weighted regression and writes its summary. It needs R and the survey package.
# Usage: Rscript request.R data.csv summary.json
suppressMessages(library(survey))
options(survey.lonely.psu = "fail") # or "adjust", "average", "certainty"
files <- c(commandArgs(trailingOnly = TRUE), NA, NA)
d <- read.csv(if (is.na(files[1])) "data.csv" else files[1],
              check.names = FALSE, na.strings = c("", "NA"), encoding = "UTF-8")
# An exported file has an apostrophe before text that a spreadsheet would run as a formula, such as +ve.
unguarded <- function(text) sub("^'('*[-=+@\t\r])", "\\1", text)
names(d) <- unguarded(names(d))
d[] <- lapply(d, function(values) if (is.character(values)) unguarded(values) else values)

variables <- ${variables}
absent <- setdiff(c(variables, "design_weight"), names(d))
if (length(absent)) stop("The data lack: ", paste(absent, collapse = ", "))
used <- complete.cases(d[variables]) & d[["design_weight"]] > 0
if ("in_domain" %in% names(d)) used <- used & d[["in_domain"]] %in% 1

categories <- ${categories}
levels <- list(${levels})
for (i in seq_along(categories)) {
  found <- unique(as.character(d[[categories[i]]][used]))
  if (!setequal(found, levels[[i]])) {
    stop(categories[i], " has the levels ", toString(found), " but must have ", toString(levels[[i]]))
  }
}
for (name in setdiff(variables, categories)) if (!is.numeric(d[[name]])) stop(name, " must be numeric")
is_level <- function(values, level) as.numeric(as.character(values) == level)

${predictions}

x <- 1 * cbind(
  ${columns}
)
y <- 1 * cbind(${outcome})
colnames(x) <- paste0("x", seq_len(ncol(x)))
colnames(y) <- paste0("y", seq_len(ncol(y)))
model <- as.formula(paste("${left}", paste(colnames(x), collapse = " + "), "+ offset(shift)"))
rows <- data.frame(x, y, shift = ${offset}, baseline = ${baseline}, used = used)
whole <- svydesign(
  ids = if (is.null(d[["design_psu"]])) ~1 else d["design_psu"], strata = d[["design_stratum"]],
  weights = d[["design_weight"]], fpc = d[["design_fpc"]], data = rows, nest = TRUE
)
design <- subset(whole, used)

# svyglm takes its variance from its last step but one, so it is restarted from its own solution.
fit_glm <- function(family) {
  arguments <- list(model, design, family = family, control = glm.control(1e-14, 100))
  do.call(svyglm, c(arguments, list(start = coef(do.call(svyglm, arguments)))))
}
fit <- ${fit}
if (length(coef(fit)) != ${parameters} || anyNA(coef(fit))) stop("Some terms are collinear")

array <- function(values) paste0("[", paste(values, collapse = ", "), "]")
numbers <- function(values) array(sprintf("%.17g", values))
writeLines(paste0(
  ${about},
  ',\n"coefficients": ', numbers(coef(fit)),
  ',\n"covariance": ', array(apply(vcov(fit), 1, numbers)),
  ',\n"df": ', degf(design), ', "n": ', sum(used),
  ', "weight_total": ', sprintf("%.17g", sum(d[["design_weight"]][used])), "}"
), if (is.na(files[2])) "summary.json" else files[2])
