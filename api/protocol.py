"""uvicorn's HTTP parser, with bounds on what a connection may hold and for how long, and refusals as problem+json."""

import asyncio
import logging
from http import HTTPStatus

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from goalfolio.api import problems
from goalfolio.api.monitoring import REQUEST_ID, request_id_in

MAX_HEADER_BYTES = 64 * 1024

log = logging.getLogger(__name__)


class BoundedProtocol(HttpToolsProtocol):
    """Left alone, uvicorn keeps headers of any length, and waits for a silent client for ever.

    Here its keep-alive timer runs whenever no request is being answered, and only complete headers stop it. So a
    request that arrives in one piece needs no other timer. The deadlines of a body are in `body.py`.
    """

    _held_bytes = 0
    _headers_are_timed = False
    _offers_upgrade = False
    _write_timer: asyncio.TimerHandle | None = None

    @property
    def _max_silence(self) -> float:
        seconds: float = self.app_state["settings"].max_silence_seconds
        return seconds

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, self.timeout_keep_alive_handler)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._unset_keepalive_if_required()
        self._stop_write_timer()

    def data_received(self, data: bytes) -> None:
        self._held_bytes += len(data)
        try:
            self._parse(data)
        except httptools.HttpParserError:
            self._refuse(400, "malformed_request", "The request is not valid HTTP.")
        if self._held_bytes > MAX_HEADER_BYTES:
            self._refuse(431, "headers_too_large", f"The URL and headers are over {MAX_HEADER_BYTES:,} bytes.")
        elif self.timeout_keep_alive_task and self.scope and "method" not in self.scope:
            self._time_headers()

    def on_headers_complete(self) -> None:
        self._held_bytes, self._headers_are_timed = 0, False
        self._offers_upgrade = self.parser.should_upgrade()
        if not self._offers_upgrade:
            self._unset_keepalive_if_required()
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._held_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._offers_upgrade:
            super().on_message_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._time_writing()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._stop_write_timer()

    def _parse(self, data: bytes | memoryview) -> None:
        """After an `Upgrade` header, httptools takes the rest for another protocol, and so would drop the body."""
        while True:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserUpgrade as offer:
                data = memoryview(data)[offer.args[0] :]
            self._decline_upgrade()

    def _decline_upgrade(self) -> None:
        """Hand a new parser the same headers, without the offer."""
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        if method == b"CONNECT":
            raise httptools.HttpParserError("the service is no proxy")
        headers = [b": ".join(header) for header in self.headers if header[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn does
        self.parser.feed_data(b"\r\n".join([b"%b %b HTTP/%b" % (method, self.url, version), *headers, b"", b""]))

    def _time_headers(self) -> None:
        """Start the headers' deadline at their first byte. Later bytes do not extend it."""
        if self._headers_are_timed:
            return
        self._headers_are_timed = True
        self._unset_keepalive_if_required()
        detail = f"The headers took longer than the limit max_silence_seconds ({self._max_silence:g})."
        refusal = (408, "request_timeout", detail)
        self.timeout_keep_alive_task = self.loop.call_later(self._max_silence, self._refuse, *refusal)

    def _time_writing(self, unsent_before: int | None = None) -> None:
        """Abort if the client has stopped reading. `close()` would wait for it, with the answer still in memory."""
        unsent = self.transport.get_write_buffer_size()
        if unsent == unsent_before:
            self.transport.abort()
        else:
            self._write_timer = self.loop.call_later(self._max_silence, self._time_writing, unsent)

    def _stop_write_timer(self) -> None:
        if self._write_timer:
            self._write_timer.cancel()

    def _refuse(self, status: int, code: str, detail: str) -> None:
        if self.transport.is_closing():
            return
        request_id = request_id_in(self.headers or ())
        log.info("a request was refused", extra={"request_id": request_id.decode(), "status": status})
        response = problems.response(status, code, detail, {"Connection": "close"})
        headers = [*self.server_state.default_headers, *response.raw_headers, (REQUEST_ID, request_id)]
        status_line = f"HTTP/1.1 {status} {HTTPStatus(status).phrase}".encode()
        self.transport.write(b"\r\n".join([status_line, *map(b": ".join, headers), b"", response.body]))
        self.transport.close()
