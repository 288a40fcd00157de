"""Two external samples, imputed copies, an fpc, a domain and the jackknife at once, against a plain refit in R."""

import numpy as np
import pandas as pd
from in_r import agree, run_in_r
from synthetic import people, survey

from workbench import calibrate

SHARES = [0.3, 0.45, 0.25]
FORMULAS = {"cox": "Surv(time, event) ~ age + x", "poisson": "poisson ~ age + x + offset(log(span))"}
SETUP = """
shares <- c(0.3, 0.45, 0.25)
prepare <- function(rows) {
  jackknife <- as.svrepdesign(design(rows, fpc = ~population), "JKn")
  inside <- rows$age > -0.8
  list(rows = rows[inside, ], replicates = weights(jackknife, "analysis")[inside, ],
       scales = jackknife$scale * jackknife$rscales)
}
# `costly` names the column that plays the costly variable. With `at`, a Cox model is evaluated there, not fitted.
fit <- function(family, rows, weights, costly, at = NULL) {
  rows$costly <- rows[[costly]]
  rows$case_weight <- pmax(weights, 1e-12)
  if (family == "poisson") {
    return(glm(poisson ~ age + costly + offset(log(span)), quasipoisson, rows, case_weight, control = tight))
  }
  coxph(Surv(time, event) ~ age + costly + strata(sample), rows, case_weight, robust = FALSE, x = TRUE,
        init = if (is.null(at)) c(0, 0) else at, control = coxph.control(1e-12, 1e-14, if (is.null(at)) 50 else 0))
}
estimate <- function(family, method, samples, weights) {
  rows <- lapply(samples, `[[`, "rows")
  target <- if (method == "pooled") {
    coef(fit(family, do.call(rbind, rows), unlist(Map(`*`, weights, shares)), "z"))
  } else {
    c(mapply(function(each, w) coef(fit(family, each, w, "z")), rows, weights) %*% shares)
  }
  own <- rows[[1]]
  columns <- cbind(1, own$age, own$z)
  scores <- if (family == "cox") {
    cbind(residuals(fit(family, own, weights[[1]], "z", target), "score", weighted = FALSE),
          own$event - weighted.mean(own$event, weights[[1]]))
  } else {
    columns * c(own$poisson - own$span * exp(columns %*% target))
  }
  raked <- weights[[1]]
  for (step in 1:10) {
    raked <- raked * c(exp(-scores %*% solve(crossprod(scores * raked, scores), colSums(scores * raked))))
  }
  coef(fit(family, own, raked, "x"))
}
analyse <- function(family, method) {
  copies <- lapply(1:2, function(copy) {
    samples <- lapply(1:3, function(k) prepare(d[d$sample == k & d$copy %in% c(0, copy), ]))
    weights <- lapply(samples, function(each) each$rows$w)
    full <- estimate(family, method, samples, weights)
    variance <- 0
    for (k in 1:3) for (r in seq_along(samples[[k]]$scales)) {
      change <- estimate(family, method, samples, replace(weights, k, list(samples[[k]]$replicates[, r]))) - full
      variance <- variance + samples[[k]]$scales[r] * tcrossprod(change)
    }
    list(full, variance)
  })
  both(mitools::MIcombine(lapply(copies, `[[`, 1), lapply(copies, `[[`, 2)))
}
"""


def test_calibrated_fits_and_their_jackknife_equal_a_plain_refit():
    small, rng = people(1, 400, 3), np.random.default_rng(0)
    copies = pd.concat(
        small.assign(sample=1, copy=copy, x=small.x + rng.normal(0, 0.3, 400), z=small.z + rng.normal(0, 0.1, 400))
        for copy in (1, 2)
    )
    external = [people(2, 700, 3).assign(sample=2, copy=0), people(3, 500, 2).assign(sample=3, copy=0)]
    cases = {f"{family}_{method}": (family, method) for family in FORMULAS for method in ("pooled", "adaptive")}
    theirs = run_in_r(pd.concat([copies, *external]), SETUP, **{name: f"analyse{case}" for name, case in cases.items()})
    internal = survey(copies, fpc="population", imputation="copy").where("age > -0.8")
    others = [survey(each, fpc="population").where("age > -0.8") for each in external]
    for name, (family, method) in cases.items():
        fit = calibrate(
            FORMULAS[family], internal, others, {"x": "z"}, family, method, "raking", "jackknife", shares=SHARES
        )
        agree(fit, theirs[name], 1e-6)
