"""Says why a request failed, in terms of what the user can mend, and whether it is worth another try."""

import errno
import os
import re
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import requests
import urllib3

from ..system.credentials import hide_credentials

CUT_OFF = "the transfer was cut off or timed out"


@dataclass(frozen=True)
class Failure:
    reason: str
    kind: Literal["passing", "no connection", "no network", "host", "address"]
    """`host` and `address` are lasting: the first holds for every address of the host, the second for this one."""
    retry_after: float = 0
    """Seconds that the server asked us to wait."""


def explain_status(response: requests.Response) -> Failure:
    status, proxy = response.status_code, _proxy(response.url)
    reason = f"the server answered {status} {response.reason}"
    if status == 407:
        return Failure(_proxy_login(proxy), "host")
    if status == 401:
        return Failure(f"{reason}; check the login, which is written as https://USER:PASSWORD@HOST", "address")
    if proxy and status != 404:
        reason += f", through the proxy {proxy}"
    if status < 500 and status not in (408, 429):
        return Failure(reason, "address")
    try:
        return Failure(reason, "passing", urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0")))
    except (urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return Failure(reason, "passing")


def explain_error(error: Exception, url: str) -> Failure:
    """The libraries' own messages quote addresses in forms that cannot be cleaned, so none is passed on."""
    causes = _causes(error)

    def caused_by(*kinds: type[BaseException]) -> BaseException | None:
        return next((cause for cause in causes if isinstance(cause, kinds)), None)

    if caused_by(requests.TooManyRedirects):
        return Failure("the server redirects without end, as some do when they want a login", "address")
    proxy = _proxy(url)
    if caused_by(requests.exceptions.InvalidSchema) and proxy.startswith("socks"):
        return Failure(f"the proxy {proxy} needs the package PySocks; install it with pip", "host")
    if untrusted := caused_by(ssl.SSLCertVerificationError):
        return Failure(
            f"the server's certificate is not trusted ({getattr(untrusted, 'verify_message', 'no reason given')}). "
            "If a proxy or a virus scanner inspects TLS on your network, set REQUESTS_CA_BUNDLE to a PEM file that "
            "holds your organization's root certificate",
            "host",
        )
    if caused_by(requests.exceptions.ProxyError, requests.exceptions.InvalidProxyURL):
        return _explain_proxy(error, proxy)
    if isinstance(error, ValueError):
        return Failure("this is not a valid address (in a password, write / as %2F, ? as %3F and # as %23)", "host")
    if url.lower().startswith("https") and (fault := _certificate_file_fault()):
        return Failure(fault, "host")
    if caused_by(urllib3.exceptions.NewConnectionError, requests.ConnectTimeout):
        if caused_by(socket.gaierror):
            return Failure("no connection; the host's name was not found, so the network may be down", "no network")
        if any(getattr(cause, "errno", None) == errno.ENETUNREACH for cause in causes):
            return Failure("no connection; the network is down", "no network")
        if caused_by(ConnectionRefusedError):
            return Failure("no connection; the host refused it", "no connection")
        return Failure("no connection; the network may be down, or may need a proxy in HTTPS_PROXY", "no connection")
    if getattr(caused_by(ssl.SSLError), "reason", None) in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return Failure("the secure connection failed; the server may offer only http://", "no connection")
    if (secure := caused_by(ssl.SSLError)) and not caused_by(ssl.SSLEOFError):
        return Failure(f"the secure connection failed ({getattr(secure, 'reason', None)})", "passing")
    return Failure(CUT_OFF, "passing")


def _explain_proxy(error: Exception, proxy: str) -> Failure:
    remedy = "check HTTPS_PROXY and HTTP_PROXY, or list the host in NO_PROXY"
    if not (refusal := re.search(r"Tunnel connection failed: (\d{3})", str(error))):
        return Failure(f"no connection to the proxy {proxy}; {remedy}", "no connection")
    status = int(refusal[1])
    if status == 407:
        return Failure(_proxy_login(proxy), "host")
    return Failure(f"the proxy {proxy} answered {status}; {remedy}", "passing" if status >= 500 else "host")


def _proxy_login(proxy: str) -> str:
    return f"the proxy {proxy} wants a login (407); write it in HTTPS_PROXY and HTTP_PROXY as http://USER:PASSWORD@HOST"


def _proxy(url: str) -> str:
    """The proxy that the environment sets for this address, or an empty string."""
    try:
        return hide_credentials(requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url)) or "")
    except ValueError:
        return ""


def _certificate_file_fault() -> str | None:
    variable = "REQUESTS_CA_BUNDLE" if os.environ.get("REQUESTS_CA_BUNDLE") else "CURL_CA_BUNDLE"
    bundle = os.environ.get(variable)
    if bundle and not Path(bundle).is_dir():
        try:
            ssl.create_default_context(cafile=bundle)
        except OSError:
            return f"{variable} names {bundle}, which is missing or is not a PEM file of certificates"
    return None


def _causes(error: BaseException) -> list[BaseException]:
    """The error and all that it wraps. requests and urllib3 wrap errors as arguments, reasons and causes."""
    causes = [error]
    for cause in causes:
        for inner in (*cause.args, getattr(cause, "reason", None), cause.__cause__):
            if isinstance(inner, BaseException) and inner not in causes:
                causes.append(inner)
    return causes
