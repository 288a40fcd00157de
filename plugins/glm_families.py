"""The built-in generalized linear models."""

import numpy as np
from scipy import special

from workbench import GLMFamily, Response


class Gaussian(GLMFamily):
    """Linear regression."""

    name = "gaussian"
    other_names = ("gaussian", "gaussian(identity)", "normal", "linear")
    description = "linear"

    def link(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return eta

    def mean_slopes(self, means: np.ndarray) -> np.ndarray:
        return np.ones_like(means)

    def log_likelihood(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return -((y - eta) ** 2) / 2

    def score(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y - eta

    def information(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return np.ones_like(eta)

    def scale(self, y: np.ndarray) -> float:
        return max(float(y.std()), 1e-4 * float(np.abs(y).max()))

    def r_call(self) -> str:
        return "fit_glm(gaussian())"

    def simulate(self, linear_predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(linear_predictor)


class Binomial(GLMFamily):
    """Logistic regression."""

    name = "binomial"
    other_names = ("binomial", "quasibinomial", "binomial(logit)", "quasibinomial(logit)", "logistic", "logit")
    description = "logistic"
    has_events = True
    outcome_range = (0, 1)

    def link(self, mean: np.ndarray) -> np.ndarray:
        return special.logit(mean)

    @np.errstate(over="ignore")
    def mean(self, eta: np.ndarray) -> np.ndarray:
        # numpy's exp is several times as fast as scipy's expit, and an overflow still gives the right limit.
        mean = np.negative(eta, out=np.empty(np.shape(eta)))
        np.exp(mean, out=mean)
        mean += 1
        return np.divide(1, mean, out=mean)[()]

    def mean_slopes(self, means: np.ndarray) -> np.ndarray:
        return means * (1 - means)

    def log_likelihood(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * eta - np.logaddexp(0, eta)

    def score(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        mean = np.asarray(self.mean(eta))
        return np.subtract(y, mean, out=mean)

    def information(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        mean = self.mean(eta)
        return mean * (1 - mean)

    def evaluate(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean = self.mean(eta)
        # Below -700 the mean underflows, so its logarithm cannot be used.
        log_likelihood = (y - 1) * eta + np.log(mean) if eta.min() > -700 else self.log_likelihood(y, eta)
        return log_likelihood, y - mean, mean * (1 - mean)

    def ratio_of(self, response: Response) -> str:
        return "Odds"

    def r_call(self) -> str:
        return "fit_glm(quasibinomial())"

    def simulate(self, linear_predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(1, self.mean(linear_predictor))


class Probit(GLMFamily):
    """Regression of a 0/1 outcome with the probit link."""

    name = "probit"
    other_names = ("probit", "binomial(probit)", "quasibinomial(probit)")
    has_events = True
    outcome_range = (0, 1)

    def link(self, mean: np.ndarray) -> np.ndarray:
        return special.ndtri(mean)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return special.ndtr(eta)

    def log_likelihood(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * special.log_ndtr(eta) + (1 - y) * special.log_ndtr(-eta)

    def score(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * _inverse_mills_ratio(eta) - (1 - y) * _inverse_mills_ratio(-eta)

    def information(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        of_event, of_no_event = _inverse_mills_ratio(eta), _inverse_mills_ratio(-eta)
        return y * of_event * (of_event + eta) + (1 - y) * of_no_event * (of_no_event - eta)

    def r_call(self) -> str:
        return 'fit_glm(quasibinomial("probit"))'

    def simulate(self, linear_predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(1, self.mean(linear_predictor))


class _LogLink(GLMFamily):
    outcome_range = (0, np.inf)

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)

    def mean_slopes(self, means: np.ndarray) -> np.ndarray:
        return means


class Poisson(_LogLink):
    """Regression of a count with the log link. For a 0/1 outcome it gives risk ratios."""

    name = "poisson"
    other_names = ("poisson", "quasipoisson", "poisson(log)", "quasipoisson(log)")
    description = "Poisson"
    has_events = True

    def log_likelihood(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * eta - np.exp(eta)

    def score(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y - np.exp(eta)

    def information(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)

    def ratio_of(self, response: Response) -> str:
        return "Risk" if response.is_binary and response.offset is None else "Rate"

    def r_call(self) -> str:
        return "fit_glm(quasipoisson())"

    def simulate(self, linear_predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(self.mean(linear_predictor))


class Gamma(_LogLink):
    """Regression of a skewed amount with the log link. Its variance is proportional to the square of its mean."""

    name = "gamma"
    # R's plain Gamma() has the inverse link, so it is not among these.
    other_names = ("gamma(log)",)
    description = "gamma (log link)"

    def log_likelihood(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return -y * np.exp(-eta) - eta

    def score(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * np.exp(-eta) - 1

    def information(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * np.exp(-eta)

    def ratio_of(self, response: Response) -> str:
        return "Mean"

    def r_call(self) -> str:
        return 'fit_glm(quasi("log", "mu^2"))'

    def simulate(self, linear_predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.gamma(2, self.mean(linear_predictor) / 2)


def _inverse_mills_ratio(eta: np.ndarray) -> np.ndarray:
    """The normal density over the normal distribution function, in a form that holds far into both tails."""
    return np.sqrt(2 / np.pi) / special.erfcx(-eta / np.sqrt(2))
