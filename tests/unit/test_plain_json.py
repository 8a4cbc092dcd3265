"""The quick parser of batches reads what the careful one does, or gives up."""

import random

import pytest

from goalfolio.core.base.documents import MAX_DEPTH, load_json, repeats_a_key
from goalfolio.service.batch.reading import plain_queries, queries_in

PLAIN = b'{"queries": [{"id": "a:1", "t": -1.5e3, "stock": 999999999999999999}, {"holdings": [{"fund": "\\u00e9"}]}]}'


def repeats_anywhere(value):
    members = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return repeats_a_key(value) or any(map(repeats_anywhere, members))


@pytest.mark.parametrize(
    "query",
    [
        b'{"cash": 1, "cash": 2}',
        b'{"holdings": [{"fund": "a", "\\u0066und": "b"}]}',
        b'{"id": "\\u003a", "cash": 1, "cash": 2}',
        b'{"id": 1000000000000000000}',
        b'{"id":\n-100000000000000000}',
        b'{"cash": NaN}',
        b'{"cash": 1e999}',
        b'{"id": "\\ud800"}',
        b'{"id": "\xff"}',
        b"[" * 5000 + b"]" * 5000,
        b'1], "queries": [2',
        b'1], "more": [2',
    ],
    ids=lambda query: repr(query[:40]),
)
def test_it_gives_up_on_what_needs_care(query):
    assert plain_queries(b'{"queries": [%b]}' % query) is None


def test_whatever_it_reads_of_a_damaged_body_is_what_the_careful_parser_reads():
    draw, read = random.Random(0), 0
    for _ in range(20_000):
        body = bytearray(PLAIN)
        for _ in range(draw.randrange(3)):
            place, start = draw.randrange(len(body)), draw.randrange(len(PLAIN))
            copied = PLAIN[start : start + draw.randrange(20)]
            body[place : place + draw.randrange(2)] = draw.choice([copied, bytes([draw.choice(b'"\\:,0-.e \x00\x7f')])])
        if (queries := plain_queries(bytes(body))) is not None:
            careful, read = queries_in(load_json(bytes(body), MAX_DEPTH)), read + 1
            assert (repr(queries), repeats_anywhere(careful)) == (repr(careful), False), body
    assert read > 8000
