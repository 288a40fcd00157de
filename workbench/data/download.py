"""Fetches one address into one file, with time-outs and retries."""

import time
from pathlib import Path

from ..errors import DownloadError
from ..progress import progress

TIMEOUTS = (5, 60)
"""Seconds to wait for a connection, and then for any data."""
PAUSES: tuple[float, ...] = (0.5, 1, 2)
"""Seconds before each retry."""


class UnreachableError(DownloadError):
    """The host cannot be reached, so its other addresses are not worth trying."""


def download(url: str, target: Path) -> None:
    import requests
    from urllib3.exceptions import MaxRetryError

    for pause in (*PAUSES, None):
        try:
            with requests.get(url, stream=True, timeout=TIMEOUTS) as response:
                response.raise_for_status()
                length = response.headers.get("Content-Length", "")
                total = int(length) if length.isdigit() else None
                with target.open("wb") as file, progress(url.rpartition("/")[2], total, in_bytes=True) as advance:
                    for chunk in response.iter_content(1 << 16):
                        advance(file.write(chunk))
            return
        except requests.HTTPError:
            reason = f"the server answered {response.status_code} {response.reason}"
            if response.status_code < 500 and response.status_code not in (408, 429):
                raise DownloadError(reason) from None
        except requests.exceptions.SSLError as error:
            raise UnreachableError(f"the secure connection failed ({error})") from None
        except (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError) as error:
            # urllib3 reports in this way a connection that was never made.
            if error.args and isinstance(error.args[0], MaxRetryError):
                raise UnreachableError("no connection; the network may be down") from None
            reason = "the transfer was cut off or timed out"
        except requests.RequestException as error:
            raise DownloadError(str(error)) from None
        if pause is None:
            raise DownloadError(reason)
        time.sleep(pause)
