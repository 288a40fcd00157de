"""The built-in families, predictors, distances and variance engines."""

from __future__ import annotations

from typing import TYPE_CHECKING

from workbench import hookimpl

if TYPE_CHECKING:
    from workbench import Plugin


@hookimpl
def register_predictors() -> list[type[Plugin]]:
    from .predictors import Linear, Nothing, Proxy, RandomForest

    return [Proxy, Nothing, Linear, RandomForest]


@hookimpl
def register_distances() -> list[type[Plugin]]:
    from .distances import Greg, Logit, Raking

    return [Greg, Raking, Logit]


@hookimpl
def register_variance_engines() -> list[type[Plugin]]:
    from .bootstrap import Bootstrap
    from .engines import Linearization, SuppliedReplicates
    from .jackknife import Jackknife

    return [Linearization, Jackknife, Bootstrap, SuppliedReplicates]


@hookimpl
def register_families() -> list[type[Plugin]]:
    from .cox import Cox
    from .glm_families import Binomial, Gamma, Gaussian, Poisson, Probit
    from .ordinal import Ordinal

    return [Gaussian, Binomial, Probit, Poisson, Gamma, Ordinal, Cox]
