"""Odd batch bodies against an ordinary one of the same size: the server's processor time, and its peak memory."""

import random
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count

import httpx
import psutil

from benchmarks.figure import Figure
from tests.cases import CASES
from tests.deployments import Deployment, solve

SIZE = 32 * 1024**2
"""The largest body that a service takes by default."""
ROWS = 100_000
DATE = "2028-03-14"
AT_MOST = 5
SAMPLE_SECONDS = 0.005

Piece = str | Callable[[int], str]
Body = tuple[str, Piece, str]
"""An opening, a piece that is repeated until the body has its size, and a closing."""

_HEADER = "id,cash,stock\n"
_OPEN, _CLOSE = '{"queries":[', '{"cash":1,"stock":1}]}'
_FIELDS = ("date", "t", "cash", "stock", "funded", "last_review", "price", "lot")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        with Deployment(folder) as deployment:
            plan_id = solve(client := deployment.new_tenant(), CASES["couple"].plan).rpartition("/")[2]
        for form, bodies in (("CSV", csv_bodies(SIZE)), ("JSON", json_bodies(SIZE))):
            costs = (_cost(deployment, client.key, plan_id, form, filled(body, SIZE)) for body in bodies.values())
            seconds, peak = next(costs)
            name = f"{SIZE // 1024**2} MiB of {form}"
            yield Figure(f"{name}, ordinary: processor time", seconds, "s")
            yield Figure(f"{name}, ordinary: memory", peak / 1e6, "MB")
            for kind, (its_seconds, its_peak) in zip(list(bodies)[1:], costs, strict=True):
                yield Figure(f"{name}, {kind}: time", its_seconds / seconds, "×", at_most=AT_MOST)
                yield Figure(f"{name}, {kind}: memory", its_peak / peak, "×", at_most=AT_MOST)


def csv_bodies(size: int) -> dict[str, Body]:
    """The first is the ordinary one: as many rows as allowed, with a column that is not read."""
    width = size // ROWS + 1

    def row(text: str, filler: str = " ") -> str:
        return text + filler * ((width - len(text)) // len(filler) + 1) + "\n"

    wide = ",".join(f"c{number}" for number in range(990))
    return {
        "ordinary": ("id,cash,stock,name\n", lambda n: row("A-{},{},{},".format(n, *_holdings(n)), "x"), ""),
        "blank lines": (_HEADER, "\n", ""),
        "rows of empty cells": (_HEADER, '"", \n', ""),
        "repeated headers": (_HEADER, "ID,Cash,stock\n", ""),
        "trailing separators": (_HEADER, lambda n: row(f"{n},1,1", ","), ""),
        "rows of 6,000 cells": (_HEADER, lambda n: f'"{n}",1,1{",ab" * 6000}\n', ""),
        "990 columns that are not read": (f"cash,stock,{wide}\n", f"1,1{',ab' * 990}\n", ""),
        "short rows under 990 columns": (f"cash,stock,{wide}\n", lambda _: row("a"), ""),
        "rows of accents": (_HEADER, "a,b," + "\u0301\u0316" * 9000 + "\n", ""),
        "line breaks in cells": (_HEADER, lambda n: f'"{n}{chr(10) * 15000}x",1,1\n', ""),
        "every cell wrong": (",".join(_FIELDS) + "\n", lambda n: row(",".join([f"{n}x"] * len(_FIELDS))), ""),
        "every row named like a total": (_HEADER, lambda n: row(f"Total {n} fund,{n},1"), ""),
        "one id on every row": (_HEADER, row("A,1,1"), ""),
        "formulas in ids": (_HEADER, lambda n: f"{n}{';=' * 9000},1,1\n", ""),
    }


def json_bodies(size: int) -> dict[str, Body]:
    """The first is the ordinary one: as many rows as allowed, with long ids."""
    width = size // ROWS + 1

    def row(members: str) -> str:
        return f"{{{members}}},".ljust(width)

    def ordinary(n: int) -> str:
        members = '"cash":{},"stock":{},"id":'.format(*_holdings(n))
        return row(f'{members}"{n:0{width - len(members) - 5}}"')

    return {
        "ordinary": (_OPEN, ordinary, _CLOSE),
        "white space": (_OPEN, "\n", _CLOSE),
        "empty rows": (_OPEN, row(""), _CLOSE),
        "every field wrong": (_OPEN, row(",".join(f'"{name}":""' for name in _FIELDS[1:])), _CLOSE),
        "another wrong day in each row": (_OPEN, lambda n: row(f'"last_review":"{n // 60:04}-13-{n % 60:02}"'), _CLOSE),
        "unknown names in each row": (_OPEN, lambda n: row(",".join(f'"{k}{n}":1' for k in "abcdefg")), _CLOSE),
        "one row of unknown names": (_OPEN + "{", lambda n: f'"{n:07}":1,', '"t":0}]}'),
        "unknown names beside the rows": ("{", lambda n: f'"{n:07}":1,', '"queries":[]}'),
        "nested lists": (_OPEN, row(f'"cash":{"[" * 28}{"]" * 28}'), _CLOSE),
        "repeated keys": (_OPEN + '{"cash":[', '{"a":1,"a":1},'.ljust(size // (10 * ROWS)), "1]}]}"),
        "one long id": (_OPEN + '{"cash":1,"stock":1,"id":"\U0001f600', "x", '"}]}'),
    }


def filled(body: Body, size: int) -> bytes:
    opening, piece, closing = body
    room, pieces = size - len((opening + closing).encode()), []
    if isinstance(piece, str):
        return (opening + piece * (room // len(piece.encode())) + closing).encode()
    for text in map(piece, count()):
        if (room := room - len(text)) < 0:
            break
        pieces.append(text)
    return (opening + "".join(pieces) + closing).encode()


def _holdings(number: int) -> tuple[float, float]:
    draw = random.Random(number).uniform
    return round(draw(0, 50_000), 2), round(draw(0, 50_000), 2)


def _cost(deployment: Deployment, key: str, plan_id: str, form: str, body: bytes) -> tuple[float, int]:
    """Each body gets a new server, as a process keeps the memory that it once needed."""
    with deployment.new_server() as server, server.client(key) as client, ThreadPoolExecutor(1) as pool:
        process = psutil.Process(server.popen.pid)
        _send(client, plan_id, "CSV", b"cash,stock\n1,1")
        seconds = sum(process.cpu_times()[:2])
        peak = before = process.memory_info().rss
        sending = pool.submit(_send, client, plan_id, form, body)
        while wait([sending], SAMPLE_SECONDS).not_done:
            peak = max(peak, process.memory_info().rss)
        sending.result()
        return sum(process.cpu_times()[:2]) - seconds, peak - before


def _send(client: httpx.Client, plan_id: str, form: str, body: bytes) -> None:
    media_type, layout = ("text/csv", {"other_columns": "ignore"}) if form == "CSV" else ("application/json", {})
    parameters = {"plan_id": plan_id, "date": DATE, **layout}
    response = client.post("/v1/actions", content=body, params=parameters, headers={"Content-Type": media_type})
    if response.status_code not in (200, 422):
        raise RuntimeError(f"the batch failed: {response.text[:1000]}")
