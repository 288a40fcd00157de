"""Takes passwords and tokens out of addresses, before they are stored or shown."""

import re
from typing import Any

HIDDEN = "***"
PLAIN_PARAMETERS = {"dl", "download", "export", "format", "raw", "version"}
"""Query parameters that are kept. A token can go by any name, so every other value is hidden."""

# A path that was made from an address has only one slash after the scheme.
_SCHEME = r"(?:[a-z][a-z0-9+.-]{1,15}://|(?:https?|s?ftps?):/)"
_ADDRESS_IN_TEXT = re.compile(rf"(\b{_SCHEME})(\S*[^\s.,:;'\")])", re.IGNORECASE)
_WHOLE_ADDRESS = re.compile(rf"({_SCHEME}|(?=[^\s:/\\]+:[^\s/\\]+@))(.+)", re.IGNORECASE)
# The second form is a password with a bare / ? or # in it: what follows the colon is not a port.
_LOGIN = re.compile(r"^(?:[^/?#]*@|[^/?#:\[]*:(?!\d*(?:[/?#]|$)).*@)")


def hide_credentials(value: Any) -> Any:
    """An address, a message, or nested lists and dictionaries of them, with no login and no query's values.

    `https://ann:secret@host/a.csv?token=abc` becomes `https://host/a.csv?token=***`.
    """
    if isinstance(value, dict):
        return {key: hide_credentials(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(hide_credentials(each) for each in value)
    if not isinstance(value, str):
        return value
    if whole := _WHOLE_ADDRESS.fullmatch(value):
        # A password or a file's name may hold spaces, at which the search below would stop.
        value = whole[1] + re.sub(r"\?\S+$", _hide_query, _LOGIN.sub("", whole[2]))
    return _ADDRESS_IN_TEXT.sub(lambda found: found[1] + re.sub(r"\?.+", _hide_query, _LOGIN.sub("", found[2])), value)


def _hide_query(query: re.Match[str]) -> str:
    return "?" + "&".join(_hide_parameter(each) for each in query[0][1:].split("&") if each)


def _hide_parameter(parameter: str) -> str:
    name, _, value = parameter.partition("=")
    if name.lower() in PLAIN_PARAMETERS:
        return parameter
    # A token may stand alone, and one in base64 ends in equals signs.
    return f"{name}={HIDDEN}" if value.strip("=") else HIDDEN
