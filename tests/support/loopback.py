"""An HTTP server on this machine."""

from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from typing import ClassVar


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@contextmanager
def serve(folder, handler=Quiet, tls=None):
    """Yield the address at which `folder` is served, over https if `tls` is an SSL context."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(handler, directory=str(folder))) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def scripted(*steps, then=Quiet.do_GET):
    """A handler that answers requests with these functions in turn, and later ones with `then`.

    Its `seen` lists the requests' headers.
    """
    queue = list(steps)

    class Handler(Quiet):
        seen: ClassVar = []

        def do_GET(self):
            self.seen.append(self.headers)
            (queue.pop(0) if queue else then)(self)

    return Handler


def drop(handler):
    """Close the connection without an answer."""


def reply(status, body=b"", *, cut=None, **headers):
    """An answer whose body stops after `cut` bytes. Write a header's hyphens as underscores; None leaves it out."""

    def answer(handler):
        handler.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            if value is not None:
                handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(body[:cut])

    return answer


def ranged(body, *, cut=None, heeds_if_range=True, **headers):
    """An answer that honours Range, as most servers do."""

    def answer(handler):
        wanted, version = handler.headers["Range"], handler.headers["If-Range"]
        if not wanted or (heeds_if_range and version and version not in headers.values()):
            return reply(200, body, cut=cut, **headers)(handler)
        first = int(wanted.removeprefix("bytes=").rstrip("-"))
        if first >= len(body):
            return reply(416)(handler)
        span = f"bytes {first}-{len(body) - 1}/{len(body)}"
        return reply(206, body[first:], cut=cut, Content_Range=span, **headers)(handler)

    return answer
