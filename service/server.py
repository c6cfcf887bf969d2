"""A server's life: check the settings, open the store, listen, and drain."""

import gc
import socket
import tempfile
from contextlib import ExitStack, closing
from types import FrameType

import uvicorn

from sepsat.formula.errors import UsageError
from sepsat.service.api.app import create_app
from sepsat.service.api.guard import is_loopback
from sepsat.service.api.parts import Parts
from sepsat.service.logs import log, log_to_stderr
from sepsat.service.settings import Settings
from sepsat.service.store.opening import open_store


class _Server(uvicorn.Server):
    def __init__(self, parts: Parts) -> None:
        config = uvicorn.Config(
            create_app(parts),
            lifespan="off",
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=int(min(parts.settings.drain, 3600)) + 1,
        )
        super().__init__(config)
        self._dispatcher = parts.dispatcher

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """The first signal starts the drain, and a second cuts it short."""
        if self.should_exit:
            self._dispatcher.shutdown.stopping.set()
        else:
            self._dispatcher.drain()
        self.should_exit = True

    def run_until_drained(self, listener: socket.socket) -> None:
        host, port, *_ = listener.getsockname()
        with self.capture_signals():
            self._dispatcher.start()
            log.info("listening on http://%s:%d", f"[{host}]" if ":" in host else host, port)
            self.run([listener])
            log.info("draining")
            self._dispatcher.join()


def serve(settings: Settings) -> None:
    if not settings.token and not is_loopback(settings.host) and not _has_users(settings):
        raise UsageError(
            f"refusing to listen on {settings.host} without a token: "
            "set SEPSAT_TOKEN, or run `sepsat users add`"
        )
    # A sampler that no job could use is reported now, and not to every client.
    settings.admit({})
    log_to_stderr()
    with ExitStack() as stack:
        listener = stack.enter_context(_bind(settings.host, settings.port))
        store = open_store(settings)
        stack.callback(store.database.close)
        # The system's temporary folder may be small, or held in memory.
        tempfile.tempdir = str(settings.data_dir.absolute())
        if settings.qpu_budget is not None:
            store.budget.set(settings.qpu_budget)
        parts = Parts.of(settings, store)
        stack.callback(parts.intake.close)
        server = _Server(parts)
        # A full collection over all that was imported would hold every request up for tens of milliseconds.
        gc.freeze()
        server.run_until_drained(listener)
    log.info("stopped")


def _bind(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise UsageError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    # Connections inherit this. Without it each reply waits 40 ms for the acknowledgement of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _has_users(settings: Settings) -> bool:
    store = open_store(settings)
    with closing(store.database):
        return store.users.exist()
