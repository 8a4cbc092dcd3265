"""uvicorn's HTTP parser, with a bound on the headers that it keeps, and with its refusals as problem+json."""

from http import HTTPStatus

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from goalfolio.api import problems

MAX_HEADER_BYTES = 64 * 1024


class BoundedProtocol(HttpToolsProtocol):
    """Left alone, the parser would keep a header, or a chunked body's trailer, of any length in memory."""

    _held_bytes = 0

    def data_received(self, data: bytes) -> None:
        self._held_bytes += len(data)
        super().data_received(data)
        if self._held_bytes > MAX_HEADER_BYTES and not self.transport.is_closing():
            self._refuse(431, "headers_too_large", f"The URL and headers are over {MAX_HEADER_BYTES:,} bytes.")

    def on_headers_complete(self) -> None:
        self._held_bytes = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._held_bytes = 0
        super().on_body(body)

    def send_400_response(self, msg: str) -> None:
        self._refuse(400, "malformed_request", "The request is not valid HTTP.")

    def _refuse(self, status: int, code: str, detail: str) -> None:
        response = problems.response(status, code, detail, {"Connection": "close"})
        status_line = f"HTTP/1.1 {status} {HTTPStatus(status).phrase}".encode()
        self.transport.write(b"\r\n".join([status_line, *map(b": ".join, response.raw_headers), b"", response.body]))
        self.transport.close()
