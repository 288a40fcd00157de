"""Cox's proportional-hazards model."""

from typing import Literal

import numpy as np
from pydantic import Field

from workbench import CoxLikelihood, Family, Likelihood, Response
from workbench.errors import DataError, ModelError


class Cox(Family):
    """Proportional hazards. Each sample, and each stratum in it, keeps its own risk sets and baseline hazard."""

    name = "cox"
    other_names = ("cox", "coxph", "svycoxph", "stcox")
    description = "Cox"
    is_survival = True
    takes_strata_and_entry = True
    has_intercept = False
    has_events = True
    ties: Literal["efron", "breslow"] = Field("efron", description="How tied event times are treated.")

    def check_response(self, response: Response) -> None:
        event, time = response.values, response.time
        assert time is not None
        if response.levels:
            super().check_response(response)
        if not response.is_binary:
            remedy = f"Say which code is the event, as in Surv(time, {response.name} == 1)."
            if np.isin(event, (1, 2)).all():
                remedy = (
                    f"R reads 1 as censored and 2 as the event; for that, write Surv(time, {response.name} == 2). "
                    f"If 1 means yes and 2 no, write Surv(time, {response.name} == 1)."
                )
            raise DataError(f"The event must be 0 or 1, but it runs from {event.min():g} to {event.max():g}.", remedy)
        if time.min() < 0:
            raise DataError(f"Follow-up time is negative in {int((time < 0).sum()):,} rows.")
        if response.entry is not None:
            _check_entry(response.entry, time)
        if not event.any():
            raise ModelError("Nobody has the event.")

    def likelihood(self, x: np.ndarray, response: Response) -> Likelihood:
        return CoxLikelihood(x, response, efron=self.ties == "efron")

    def ratio_of(self, response: Response) -> str:
        return "Hazard"

    def r_call(self) -> str:
        return f'svycoxph(model, design, method = "{self.ties}", control = coxph.control(1e-11, 1e-13))'

    def simulate(self, linear_predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.exponential(np.exp(-linear_predictor))


def _check_entry(entry: np.ndarray, exit_time: np.ndarray) -> None:
    if entry.min() < 0:
        raise DataError(f"The time of entry is negative in {int((entry < 0).sum()):,} rows.")
    # Times that differ only by rounding are one time.
    same = np.isclose(exit_time, entry, rtol=1e-12, atol=0)
    if early := int(((exit_time < entry) & ~same).sum()):
        raise DataError(
            f"In Surv(entry, exit, event), the exit is before the entry for {early:,} of {len(entry):,} people.",
            "Both must be on one scale: with age as the time scale, write Surv(age, age + years, died). If these "
            "records are wrong, leave them out with 'where'.",
        )
    if same.any():
        raise DataError(
            f"In Surv(entry, exit, event), the exit equals the entry for {int(same.sum()):,} of {len(entry):,} people, "
            "so they are never at risk.",
            "If follow-up was rounded down, give them part of its unit, as in Surv(age, age + max(years, 0.04), died) "
            "for half a month. Or leave them out with 'where', as in years > 0.",
        )
