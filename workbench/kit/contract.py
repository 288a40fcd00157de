"""What the checks of every kind of plugin share."""

from ..errors import PluginError


def holds(condition: object, rule: str) -> str:
    """Return the rule if the condition is true, and raise it as a breach if not."""
    if not condition:
        raise PluginError(f"It must hold that {rule}.")
    return rule
