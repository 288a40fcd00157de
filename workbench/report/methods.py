"""States in words what an analysis did."""

from ..estimation.results import Fit

CITATION = (
    "Lu Y, Wang L. Improving Efficiency of Regression Analyses by Integrating Data from Population-Representative "
    "Surveys: A Model-Assisted Calibration Approach."
)
_MODELS = {"binomial": "logistic", "gaussian": "linear", "poisson": "Poisson", "cox": "Cox"}
_TARGETS = {
    "pooled": "fitted to the pooled samples (Lu and Wang's Algorithm 1)",
    "external": "fitted to the external sample alone (Lu and Wang's Algorithm 2)",
    "adaptive": "averaged over the samples' own fits (an extension of Lu and Wang's method)",
}


def paragraph(fit: Fit) -> str:
    plan, (internal, *external) = fit.plan, fit.plan.samples

    def sized(name: str) -> str:
        return name if fit.sizes[name] is None else f"{name} (n = {fit.sizes[name]:,})"

    ties = f" with {plan.ties.capitalize()} ties" if plan.ties else ""
    words = [
        f"A survey-weighted {_MODELS[plan.family]} regression{ties}, {plan.formula}, "
        f"was fitted to complete cases in {sized(internal)}."
    ]
    if plan.distance is not None:
        options = "".join(f", {key} {value}" for key, value in plan.distance.model_dump(mode="json").items())
        shares = ", ".join(f"{name} {share:.0%}" for name, share in fit.shares.items())
        words.append(
            f"Its weights were calibrated (distance {plan.distance.name}{options}) "
            f"to {' and '.join(map(sized, external))} "
            f"on the scores of a surrogate model {_TARGETS[plan.method]}, with shares {shares}."
        )
        for variable, surrogate in plan.surrogates.items():
            if surrogate.learns:
                folds = f", cross-fitted in up to {surrogate.folds} folds of PSUs" * surrogate.predictor.cross_fit
                how = (
                    f"replaced by its {surrogate.predictor.name} prediction from {', '.join(surrogate.sources)}{folds}"
                )
            else:
                how = f"replaced by {', '.join(surrogate.as_is)}" if surrogate.as_is else "left out"
            words.append(f"In the surrogate model, {variable} was {how}.")
        if negative := fit.diagnostics().weights["negative"]:
            words.append(f"Negative weights ({negative}) were {'set to zero' if plan.clip else 'kept'}.")
    engines = "; ".join(f"for {name}, {part.description}" for name, part in fit.uncertainty.parts.items())
    words.append(f"Variances were estimated as follows: {engines}.")
    if fit.uncertainty.copies > 1:
        most = fit.missing_information.max()
        words.append(
            f"{fit.uncertainty.copies} imputed copies were combined by Rubin's rules "
            f"(missing information up to {most:.0%})."
        )
    t = "the t distribution on the design's degrees of freedom" + ", combined by Satterthwaite's rule" * bool(external)
    return " ".join([*words, f"Intervals use {'the normal distribution' if plan.intervals == 'normal' else t}."])
