"""The methods: ways to estimate the target from all the samples. To add one, subclass `Method` and list it here."""

from .averaging import Adaptive, External
from .method import Method
from .pooled import Pooled

METHODS: dict[str, type[Method]] = {method.name: method for method in (Pooled, External, Adaptive)}
