"""Load for a server on loopback. Bare sockets, since any HTTP client in Python is slower than the server."""

import re
import socket
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from itertools import cycle

import httpx

CONNECTIONS = 16

_LENGTH = re.compile(rb"content-length: (\d+)")


def request_bytes(client: httpx.Client, url: str, headers: Mapping[str, str] | None = None) -> bytes:
    lines = "".join(f"{name}: {value}\r\n" for name, value in {**client.headers, **(headers or {})}.items())
    return f"GET {url} HTTP/1.1\r\nHost: localhost\r\n{lines}\r\n".encode()


def rate(client: httpx.Client, urls: Sequence[str], seconds: float) -> float:
    """Answers a second."""
    requests = cycle([request_bytes(client, url) for url in urls])
    address = (client.base_url.host, client.base_url.port)
    with ExitStack() as stack:
        connections = [stack.enter_context(socket.create_connection(address)) for _ in range(CONNECTIONS)]
        for connection in connections:
            connection.sendall(next(requests))
        answers, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < seconds:
            for connection in connections:
                receive(connection)
                connection.sendall(next(requests))
            answers += CONNECTIONS
        for connection in connections:
            receive(connection)
    return answers / elapsed


def receive(connection: socket.socket) -> bytes:
    """The body of the next answer, which must be a 200."""
    head, _, body = connection.recv(65536).partition(b"\r\n\r\n")
    length = _LENGTH.search(head)
    if not (length and head.startswith(b"HTTP/1.1 200")):
        raise RuntimeError(f"the service answered {head!r}")
    if missing := int(length[1]) - len(body):
        body += connection.recv(missing, socket.MSG_WAITALL)
    return body
