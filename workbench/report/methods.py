"""States in words what an analysis did."""

from ..estimation.methods import METHODS
from ..results.fit import Fit

CITATION = (
    "Lu Y, Wang L. Improving Efficiency of Regression Analyses by Integrating Data from Population-Representative "
    "Surveys: A Model-Assisted Calibration Approach."
)


def paragraph(fit: Fit) -> str:
    plan, (internal, *external) = fit.plan, fit.plan.samples

    def sized(name: str) -> str:
        return name if fit.sizes[name] is None else f"{name} (n = {fit.sizes[name]:,})"

    family = plan.family
    settings = "".join(f" with {key} = {value}" for key, value in family.model_dump(mode="json").items())
    words = [
        f"A survey-weighted {family.description or family.name} regression{settings}, {plan.formula}, "
        f"was fitted to complete cases in {sized(internal)}."
    ]
    if plan.distance is not None:
        options = "".join(f", {key} {value}" for key, value in plan.distance.model_dump(mode="json").items())
        shares = ", ".join(f"{name} {share:.0%}" for name, share in fit.shares.items())
        words.append(
            f"Its weights were calibrated (distance {plan.distance.name}{options}) "
            f"to {' and '.join(map(sized, external))} "
            f"on the scores of a surrogate model {METHODS[plan.method].description}, with shares {shares}."
        )
        for variable, surrogate in plan.surrogates.items():
            if surrogate.learns:
                cross_fit = surrogate.predictor.cross_fit
                folds = f", cross-fitted in up to {surrogate.folds} folds of PSUs" if cross_fit else ""
                how = (
                    f"replaced by its {surrogate.predictor.name} prediction from {', '.join(surrogate.sources)}{folds}"
                )
            else:
                how = f"replaced by {', '.join(surrogate.proxies)}" if surrogate.proxies else "left out"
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
    t = "the t distribution on the design's degrees of freedom"
    if external:
        t += ", combined by Satterthwaite's rule"
    return " ".join([*words, f"Intervals use {'the normal distribution' if plan.intervals == 'normal' else t}."])
