"""A body that is read in blocks gives the rows, or the refusal, of the same body read at once."""

import io
import json
import random

import pytest

from goalfolio.core.base.errors import InvalidInput
from goalfolio.service import spool
from goalfolio.service.batch import jobs as batch_jobs
from goalfolio.service.batch import reading as at_once
from goalfolio.service.batch.reading import json_blocks
from goalfolio.service.batch.schema import BatchOptions
from goalfolio.service.batch.stored import pack_questions, unpack_questions
from goalfolio.service.settings import Settings
from goalfolio.service.sheets import reader
from goalfolio.service.sheets.schema import PlanFunds, Row
from tests.exports import Export

SETTINGS = Settings()
HOLDINGS = ["A,1,2", "A,5,5", "B,2,1", "Total,3,3", "B total,2,1", ",3,3", ",8,8", "Jörg,4 €,1", 'C,"3.000",1', "D,1"]
HOLDINGS += [
    'E,"1,5",2',
    "F,1.5,2",
    "G,1,2,",
    "H,3,000,2",
    "",
    '"I\nJ",1,1',
    "id,cash,stock",
    "Who,Owes,Since",
    "K,x,1",
]
POSITIONS = ["A,US,10", "A,US,5", "B,BOND,7", "A,Sweep,3", "B,Sweep,--", "A,Total,18", ",US,1", ",,26", "", "Remark"]
POSITIONS += ["C,US", "D,Total Market,2", "id,fund,value", "Who,What,When", 'B,US,"1.000"', "E,US,2.5", "C,US,1,000"]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(spool, "BLOCK_ROWS", 2)
    monkeypatch.setattr(reader, "CHUNK_BYTES", 201)


def funds_of(_plan_id):
    return PlanFunds(["US", "BOND", "Total Market"])


def outcome(read, *arguments):
    try:
        return read(*arguments)
    except InvalidInput as error:
        return [fault.parameter for fault in error.faults]


def whole(body, options, settings=SETTINGS, room=None):
    left_out = []
    blocks = at_once.sheet_blocks(io.BytesIO(body), options, settings, lambda _: funds_of, left_out.append, room)
    return [row for block in blocks for row in block], left_out


def in_blocks(body, options, max_account_bytes=4000):
    """The limit is so small that groups of accounts are divided again."""
    return whole(body, options, SETTINGS.model_copy(update={"max_account_bytes": max_account_bytes}), io.BytesIO())


@pytest.mark.parametrize(
    ("header", "lines", "layout"),
    [
        ("id,cash,stock", HOLDINGS, {}),
        ("id,fund,value\nE,Sweep,1", POSITIONS, {"fund_column": "fund", "cash_funds": "Sweep"}),
    ],
    ids=["holdings", "positions"],
)
def test_a_sheet_in_blocks_is_the_sheet_at_once(header, lines, layout):
    draw, options, read = random.Random(0), BatchOptions(plan_id="p", t=0, **layout), 0
    for _ in range(300):
        text = draw.choice(["\n", "\r\n"]).join(["Export", header, *draw.choices(lines, k=draw.randrange(25))])
        body = text.encode(draw.choice(["utf-8", "utf-16", "cp1252"]))
        expected = outcome(whole, body, options)
        assert outcome(in_blocks, body, options) == expected, text
        read += isinstance(expected, tuple)
    assert read > 200


def test_a_brokers_file_in_blocks_is_the_file_at_once():
    for export in map(Export, range(60)):
        body, options = export.write().encode(), BatchOptions(plan_id="p", t=0, **export.parameters)
        assert outcome(in_blocks, body, options, 10**6) == outcome(whole, body, options), body


def test_the_last_row_settles_the_decimal_mark_of_the_first_across_pieces_of_text(monkeypatch):
    monkeypatch.setattr(spool, "BLOCK_ROWS", 100)
    monkeypatch.setattr(reader, "CHUNK_BYTES", 9973)
    body = "id;cash;stock\r\n" + "".join(f'"{"ä" * 9000}\r\n{n}";3.000;1\r\n' for n in range(260)) + "z;1,5;1"
    rows, _ = in_blocks(body.encode(), BatchOptions(plan_id="p", t=0))
    assert [(row.line, row.values["cash"]) for row in rows] == [*((2 + 2 * n, 3000) for n in range(260)), (522, 1.5)]


def json_in_blocks(body, settings=SETTINGS):
    return [row for rows in json_blocks(io.BytesIO(body), BatchOptions(), settings) for row in rows]


def test_json_is_cut_only_between_queries():
    queries = [{"id": '"},{[\\', "holdings": [{"fund": "a"}, {"fund": "]"}]}, 5, [1, [2]], "a,b", {}] * 3
    for count in range(len(queries)):
        body = json.dumps({"queries": queries[:count]}, indent=count % 2 or None).encode()
        assert json_in_blocks(body) == at_once.json_rows(body, BatchOptions(), SETTINGS)


@pytest.mark.parametrize(
    "body",
    ["", "[]", "{}", '{"queries":5}', '{"x":1,"queries":[]}']
    + ['{"queries":[' + rest for rest in ("1,]}", ",1]}", "1,2,,3]}", "1,2,3", "1]", "1]}}", '1],"x":1}', "{],1]}")]
    + ['{"queries":[1],"queries":[2]}', '{"queries":[' + "[" * 600 + "]" * 600 + "]}"],
    ids=lambda body: body[:30],
)
def test_json_that_is_broken_is_refused(body):
    with pytest.raises(InvalidInput):
        json_in_blocks(body.encode())


def test_json_may_have_as_many_rows_as_the_limit_and_no_more():
    settings = Settings(max_batch_job_rows=3)
    assert len(json_in_blocks(b'{"queries":[1,2,3]}', settings)) == 3
    with pytest.raises(InvalidInput, match=r"max_batch_job_rows \(3\)"):
        json_in_blocks(b'{"queries":[1,2,3,4]}', settings)


def test_each_row_is_in_one_part_and_shuffled_plans_come_together():
    draw = random.Random(0)
    rows = [Row(n + 1, {"plan_id": f"plan {draw.randrange(900)}", "t": 0.0}) for n in range(12_000)]
    parts = [
        unpack_questions(pack_questions(part)) for part in batch_jobs.cut([rows[:7000], rows[7000:]], io.BytesIO())
    ]
    numbered = [pair for numbers, own in parts for pair in zip(numbers, own, strict=True)]
    assert sorted(numbered, key=lambda pair: pair[0]) == list(enumerate(rows))
    plans = [len({row.values["plan_id"] for row in own}) for _, own in parts]
    assert sum(plans) < 900 + len(parts)
    work = [len(own) + batch_jobs.MOMENT_ROWS * count for (_, own), count in zip(parts, plans, strict=True)]
    assert max(work) <= batch_jobs.PART_ROWS
