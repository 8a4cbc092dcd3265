"""What a batch holds at once is bounded in bytes, however wide its rows or their answers are."""

import io
import json
import random

import pytest
import zstandard
from sqlalchemy import select

from goalfolio.core.base.errors import DamagedSolution, InvalidInput
from goalfolio.core.solver.solve import solve_plan
from goalfolio.service import spool
from goalfolio.service.batch import jobs as batch_jobs
from goalfolio.service.batch import stored, writing
from goalfolio.service.batch.answering import CHUNK_BYTES, answer
from goalfolio.service.batch.jobs import submit
from goalfolio.service.batch.reading import json_blocks, json_rows, sheet_blocks
from goalfolio.service.batch.schema import BatchOptions
from goalfolio.service.batch.stored import pack_questions, question_of, unpack_questions
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.sheets.schema import PlanFunds, Row
from goalfolio.service.solution_cache import MAX_AHEAD_BYTES, SolutionCache
from goalfolio.service.store import batches, jobs, queue, submissions, tables
from tests.deployments import unrecorded
from tests.wide import DUE, FUNDS, wide_plan

MIB = 1024**2
POSITIONS = BatchOptions(plan_id="p", t=0, fund_column="fund", cash=1)


def store(database, settings, solved):
    job = submissions.submit(database, submissions.Submission("acme", Kind.PLAN, {}), settings)
    queue.succeed(database, queue.claim(database, [Kind.PLAN], 60), queue.JobOutput({}, blobs=solved.blobs))
    return job.id


def windows_of(rows, pieces, only_orders=False):
    section = stored.Section(rows, pieces, io.BytesIO(), only_orders=only_orders)
    texts = [bytes(section.text(window)) for window in section.windows()]
    assert sum(map(len, texts)) == section.size
    return texts


def test_a_part_with_wide_answers_is_cut_anew_and_gives_the_same_answers(database, settings, monkeypatch):
    monkeypatch.setattr(batch_jobs, "ANSWER_BYTES", 2 * MIB)
    monkeypatch.setattr(stored, "WINDOW_BYTES", MIB)
    plans, draw = [store(database, settings, solve_plan(wide_plan(goals))) for goals in (2000, 2)], random.Random(0)
    queries = [{"id": n, "plan_id": draw.choice(plans), "cash": 99 * n, "stock": n % 9 - 1} for n in range(120)]
    body, options = json.dumps({"queries": queries}).encode(), BatchOptions(t=DUE)
    submission = submissions.Submission("acme", Kind.BATCH, {"media_type": "application/json"})
    batch, solutions = submit(database, settings, submission, io.BytesIO(body), options), SolutionCache(database, 10**8)

    sizes = []
    while attempt := queue.claim(database, [Kind.PART], 60):
        part = batches.part(database, batch.id, attempt.request["number"])
        answered = batch_jobs.answer_part(part, solutions, lambda _: None)
        assert [queue.succeed(database, attempt, queue.JobOutput(answered)) for _ in range(2)] == [True, False]
        sizes.append(sum(zstandard.frame_content_size(text) for piece in answered.pieces for text in piece[1:]))
    assert max(sizes) < 2 * MIB + 2 * CHUNK_BYTES < sum(sizes) / 1.5
    assert jobs.get(database, jobs.JobRef("acme", Kind.BATCH, batch.id)).result["rows"] == 120

    rows = json_rows(body, options, settings)
    with database.read() as connection:
        kept = map(unpack_questions, connection.scalars(select(tables.batch_questions.c.data)).all())
    assert sorted(pair for numbers, own in kept for pair in zip(numbers, own, strict=True)) == list(enumerate(rows))
    alone = [next(answer([row], solutions, "acme", 1))[1] for row in rows]
    for form, writer, ending in (("csv", "csv", b""), ("jsonl", "json", b"\n")):
        expected = [
            writing.writer_for(writer).results([row], own)[0] + ending for row, own in zip(rows, alone, strict=True)
        ]
        windows = windows_of(range(120), batches.pieces(database, batch.id, 0, form))
        assert unrecorded(b"".join(windows)) == b"".join(expected)
        assert max(map(len, windows)) < MIB + max(map(len, expected))


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("plans", [1, 60])
def test_wide_answers_are_decided_and_sent_a_few_at_a_time(database, settings, plans):
    solved = solve_plan(wide_plan(2000))
    ids, writer = [store(database, settings, solved) for _ in range(plans)], writing.writer_for("json")
    rows = [Row(0, {"id": n, "plan_id": ids[n % plans], "t": DUE, "cash": 1e6, "stock": 0}) for n in range(60)]
    chunks = list(answer(rows, SolutionCache(database, 10**8), "acme", plans))
    assert max(sum(map(len, writer.results([rows[n] for n in own], found))) for own, found in chunks) < CHUNK_BYTES
    size, pieces = writing.write(writer, rows, reversed(chunks), 10**8, io.BytesIO())
    pieces = list(pieces)
    assert max(map(len, pieces)) < 2 * writing.CHUNK_BYTES < 2 * CHUNK_BYTES < size == sum(map(len, pieces))
    sent = json.loads(b"".join(pieces))["results"]
    assert [(each["id"], len(each["funding"])) for each in sent] == [(n, 2000) for n in range(60)]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_only_a_few_wide_plans_are_decoded_ahead(database, settings, monkeypatch):
    solved, solutions, advisors = solve_plan(wide_plan(2000, name="x" * 190)), SolutionCache(database, 1), []
    moments = dict.fromkeys(store(database, settings, solved) for _ in range(30))
    make = solutions.advisor
    monkeypatch.setattr(solutions, "advisor", lambda plan: advisors.append(make(plan)) or advisors[-1])
    asks = list(solutions.for_batch("acme", moments))
    assert MAX_AHEAD_BYTES < sum(each.nbytes for each in advisors) < MAX_AHEAD_BYTES + 3 * MIB
    assert [ask(lambda advisor: len(advisor.manifest.goals_after(0))) for _, ask in asks] == [2000] * 30


def lookup(_plan_ids):
    return lambda _: PlanFunds(FUNDS)


def blocks_of(body, options, **limits):
    if body.startswith(b"{"):
        return list(json_blocks(io.BytesIO(body), options, Settings()))
    settings = Settings().model_copy(update={"max_account_bytes": MIB} | limits)
    return list(sheet_blocks(io.BytesIO(body), options, settings, lookup, id, io.BytesIO()))


def as_json(query, rows):
    return json.dumps({"queries": [query | {"id": n, "plan_id": "p", "t": 0} for n in range(rows)]})


WIDE = {
    "junk members": lambda: as_json({"cash": ["junk" * 9] * 500}, 200),
    "30 holdings": lambda: as_json({"cash": 1, "holdings": [{"fund": f * 30, "value": 1} for f in FUNDS]}, 1200),
    "long ids": lambda: "id,plan_id,t,cash,stock\n" + "".join(f"{n:019000},p,0,1,1\n" for n in range(200)),
    "wide errors": lambda: "plan_id,t,cash,stock,price,lot\n" + f"p,0{(',' + 'x' * 200) * 4}\n" * 4500,
    "positions": lambda: "id,fund,value\n" + "".join(f"{n % 200:019000},F{n // 200},1\n" for n in range(400)),
}


@pytest.mark.parametrize("kind", WIDE)
def test_wide_rows_are_read_and_cut_by_their_bytes(kind):
    body, options = WIDE[kind]().encode(), POSITIONS if kind == "positions" else BatchOptions()
    blocks = blocks_of(body, options)
    rows = [row for block in blocks for row in block]
    assert max(map(len, blocks)) * len(body) / len(rows) < 1.25 * spool.BLOCK_BYTES * (2 if options is POSITIONS else 1)
    parts = [pack_questions(part) for part in batch_jobs.cut(blocks, io.BytesIO())]
    assert max(map(zstandard.frame_content_size, parts)) < batch_jobs.PART_BYTES + batch_jobs.PART_ROWS < len(body) / 3
    kept = [row for part in parts for row in unpack_questions(part)[1]]
    if body.startswith(b"{"):
        assert kept == json_rows(body, options, Settings())
    else:
        assert [kept] == list(sheet_blocks(io.BytesIO(body), options, Settings(), lookup, id))


@pytest.mark.parametrize(
    ("line", "limit", "cause"),
    [
        ("A{},F0,1\n", "max_position_name_bytes", "different ids"),
        ("A,fund {},1\n", "max_position_name_bytes", "different ids"),
        ("A,F0,1\n,Total,9{}\n", "max_position_name_bytes", "totals that name no account"),
        ("A,F0,{}\n", "max_account_bytes", "starts on line 3"),
    ],
)
def test_a_positions_file_that_would_not_fit_is_refused_by_the_name_of_the_limit(line, limit, cause):
    body = "id,fund,value\nB,F0,1\n" + "".join(map(line.format, range(500)))
    assert blocks_of(body.encode(), POSITIONS)
    with pytest.raises(InvalidInput, match=rf"{cause}.* the limit {limit} \(9,000\)"):
        blocks_of(body.encode(), POSITIONS, **{limit: 9000})


@pytest.mark.parametrize("value", [float("nan"), float("-inf"), None, "null", "\ud800", "ä😀", 1e22, 10**17 + 1, 1.0])
def test_a_question_is_stored_as_it_was_read(value):
    rows = [Row(0, {"cash": value})]
    assert repr(unpack_questions(pack_questions([question_of(7, rows[0])]))) == repr(([7], rows))


def test_a_piece_of_any_size_and_order_is_read_a_window_at_a_time(monkeypatch):
    """Such pieces are stored in databases, so their form is spelled out: a count, an index, and the texts."""
    monkeypatch.setattr(stored, "WINDOW_BYTES", 4)
    index = bytes.fromhex("03000000  0c000000 02000000 00  0a000000 04000000 01  0b000000 03000000 00")
    piece = stored.pack(index + b"cc" + b"aaaa" + b"bbb")
    assert windows_of(range(10, 13), [piece]) == [b"aaaa", b"bbbcc"]
    assert windows_of(range(10, 13), [piece], only_orders=True) == [b"bbbcc"]
    cut_short = [[piece[:size]] for size in range(len(piece))]
    changed = [[piece[:at] + bytes([piece[at] ^ 1]) + piece[at + 1 :]] for at in range(len(piece))]
    for pieces in (*cut_short, *changed, [piece, piece], []):
        with pytest.raises(DamagedSolution):
            windows_of(range(10, 13), pieces)
