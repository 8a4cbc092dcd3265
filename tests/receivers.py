"""Receivers of webhooks, each on a free loopback port of its own."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from goalfolio.service.store import webhooks


@dataclass(frozen=True)
class Received:
    path: str
    headers: dict
    body: bytes
    at: float


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        length = int(self.headers.get("Content-Length", 0))
        if len(body := self.rfile.read(length)) == length:
            headers = {name.lower(): value for name, value in self.headers.items()}
            self.server.received.append(Received(self.path, headers, body, time.monotonic()))
            self.request_body = body
            self.server.answer(self)

    def do_GET(self):
        self.do_POST()

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_details):
        pass


def status(code, **headers):
    def answer(handler):
        handler.send_response(code)
        for name, value in (headers | {"Content-Length": "0"}).items():
            handler.send_header(name, value)
        handler.end_headers()

    return answer


def silence(handler):
    handler.server.closing.wait()


def hang_up(handler):
    handler.close_connection = True


def stream(opening, piece, pause):
    """An answer that never ends."""

    def answer(handler):
        handler.wfile.write(opening)
        while not handler.server.closing.wait(pause):
            handler.wfile.write(piece)

    return answer


class Receiver(ThreadingHTTPServer):
    """Runs while it is entered. `answer` takes the handler of a request, and may be replaced at any time."""

    request_queue_size = 128

    def __init__(self, answer=None, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.answer, self.received, self.closing = answer or status(204), [], threading.Event()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.secret = None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_error):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def subscribe(self, database, tenant):
        self.secret = webhooks.set_url(database, tenant, self.url).secret
        return self

    def events(self):
        """All that it was sent. Raises unless each has a valid signature."""
        return [Webhook(self.secret).verify(each.body, each.headers) for each in list(self.received)]
