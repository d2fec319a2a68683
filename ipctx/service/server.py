"""Gunicorn with uvicorn workers, set up so that neither logs nor rewrites a caller's address."""

import gc
import os
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

from gunicorn.app.base import BaseApplication
from starlette.types import ASGIApp
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn_worker import UvicornWorker

from ipctx.errors import IpctxError
from ipctx.settings import Settings, split_bind

MAX_HEAD_BYTES = 64 * 1024
_REFUSAL = b'{"detail":"the request line and headers are over %d bytes"}' % MAX_HEAD_BYTES
# How long requests in flight may take to end, once a stopping worker has drained.
_FINISH_SECONDS = 10
_FIRST_REQUEST_SECONDS = 3


class _BoundedProtocol(HttpToolsProtocol):
    """Uvicorn's httptools protocol, which by itself would buffer a header without end."""

    _in_head = True
    _head_bytes = 0

    def data_received(self, data: bytes) -> None:
        if self._in_head:
            self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes > MAX_HEAD_BYTES:
            self._refuse()

    def on_headers_complete(self) -> None:
        # The read that ended the head may have held some of the body too.
        if self._head_bytes > MAX_HEAD_BYTES and self._parsed_bytes() > MAX_HEAD_BYTES:
            self._refuse()
        elif not self.transport.is_closing():
            self._in_head, self._head_bytes = False, 0
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if not self._in_head:
            super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._in_head:
            self._in_head = True
            super().on_message_complete()

    def shutdown(self) -> None:
        # Uvicorn would drop a connection that was just accepted, whose request is on its way.
        if self.cycle is None:
            self.loop.call_later(_FIRST_REQUEST_SECONDS, super().shutdown)
        else:
            super().shutdown()

    def _parsed_bytes(self) -> int:
        return len(self.url) + sum(len(name) + len(value) + 4 for name, value in self.headers)

    def _refuse(self) -> None:
        if not self.transport.is_closing():
            self.transport.write(
                b"HTTP/1.1 431 Request Header Fields Too Large\r\nconnection: close\r\n"
                b"content-type: application/json\r\ncontent-length: %d\r\n\r\n%s"
                % (len(_REFUSAL), _REFUSAL)
            )
            self.transport.close()


class _Worker(UvicornWorker):  # type: ignore[misc]
    CONFIG_KWARGS: ClassVar[dict[str, Any]] = {
        "http": _BoundedProtocol,
        "lifespan": "on",
        # Uvicorn logs the peer of each request and each WebSocket, and by default believes the
        # X-Forwarded-For of a peer on loopback.
        "access_log": False,
        "ws": "none",
        "proxy_headers": False,
        "server_header": False,
        "timeout_graceful_shutdown": _FINISH_SECONDS,
    }

    def init_signals(self) -> None:
        super().init_signals()
        # Uvicorn stops on Ctrl-C and then raises it again, which gunicorn would log as a fault.
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    def handle_exit(self, sig: int, frame: object) -> None:
        # This gets gunicorn's SIGQUIT, and as inherited sets a flag that uvicorn never reads.
        signal.raise_signal(signal.SIGTERM)

    async def callback_notify(self) -> None:
        self.notify()
        # A worker whose master was killed must not keep the port.
        if os.getppid() != self.ppid:
            signal.raise_signal(signal.SIGTERM)


def listen(bind: str) -> socket.socket:
    """Return a listening socket. Gunicorn's own would retry for five seconds, and log it all."""
    host, port = split_bind(bind)
    try:
        if ":" in host:
            return socket.create_server(
                (host, port), family=socket.AF_INET6, dualstack_ipv6=host == "::", backlog=2048
            )
        return socket.create_server((socket.gethostbyname(host), port), backlog=2048)
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None) or 0
        reason = os.strerror(code) if code > 0 else "no such host"
        raise IpctxError(
            f"cannot listen on {bind}: {reason}. Choose another with --bind."
        ) from None


def run(load: Callable[[], ASGIApp], listener: socket.socket, settings: Settings) -> None:
    """Serve until a signal says to stop. Each worker calls `load` for its own app."""

    def set_timing(arbiter: object, worker: _Worker) -> None:
        worker.config.timeout_lame_duck = settings.drain_seconds
        worker.config.timeout_notify = 1

    options: dict[str, Any] = {
        "bind": f"fd://{listener.detach()}",
        "workers": settings.workers,
        "worker_class": _Worker,
        "post_fork": set_timing,
        "keepalive": settings.keep_alive_seconds,
        "graceful_timeout": settings.drain_seconds + _FINISH_SECONDS + 5,
        "loglevel": "warning",
        "proc_name": "ipctx",
    }

    class Application(BaseApplication):  # type: ignore[misc]
        def load_config(self) -> None:
            for name, value in options.items():
                self.cfg.set(name, value)
            # Newer releases open a control socket in the home folder, shared by all servers.
            with suppress(AttributeError):
                self.cfg.set("control_socket_disable", True)

        def load(self) -> ASGIApp:
            return load()

    # Or each worker's collector would touch, and so copy, every page that it shares with this one.
    gc.collect()
    gc.freeze()
    Application().run()
