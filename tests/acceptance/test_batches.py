"""Many questions in one request, over HTTP."""

import csv
import io
import json
import random

import jsonschema
import pytest

from goalfolio.service.store import tables
from tests.cases import CASES
from tests.deployments import Deployment, faulty_fields, problem, solve, submit

ROUTE = "/v1/actions"
CSV, JSON = {"Content-Type": "text/csv"}, {"Content-Type": "application/json"}
FIELDS = ["id", "plan_id", "t", "date", "cash", "stock", "funded", "last_review", "price", "lot"]
SAVER = CASES["student"].plan | {"goals": [{"name": "=a;=b", "date": "2029-01-01", "amount": 1000, "essential": True}]}


def solved_id(client, *plan):
    return solve(client, *plan).rpartition("/")[2]


@pytest.fixture(scope="module")
def client(embedded):
    return embedded.new_tenant()


@pytest.fixture(scope="module")
def paper(client):
    return solved_id(client)


@pytest.fixture(scope="module")
def saver(client):
    return solved_id(client, SAVER)


@pytest.fixture(scope="module")
def queries(paper, saver):
    """Of two plans and an unknown one, on and off due dates, and some of them wrong."""
    draw = random.Random(0)

    def query(number):
        plan_id, most, moments = draw.choice(
            [
                (paper, 6, [{"t": t} for t in (0, 0.9, 1, 2, 2.5, draw.uniform(0, 2))]),
                (saver, 900, [{"date": day} for day in ("2027-01-01", "2028-03-14", "2029-01-01", "2026-01-01")]),
            ]
        )
        more = [{}, {"funded": False}, {"funded": True}, {"price": 1.25}, {"price": 7.5, "lot": 0.1}]
        wrong = [{"last_review": 0.5}, {"lot": 2}, {"stock": -1}, {"plan_id": "0" * 32}]
        holdings = {name: round(draw.uniform(0, most), 2) for name in ("cash", "stock")}
        options = draw.choice(more * 3 + wrong)
        return {"id": f"A-{number}", "plan_id": plan_id, **draw.choice(moments), **holdings, **options}

    return [query(number) for number in range(600)]


def results(client, *queries, **parameters):
    return client.post(ROUTE, json={"queries": queries}, params=parameters).raise_for_status().json()["results"]


def csv_results(client, file, **parameters):
    response = client.post(ROUTE, content=file, headers=CSV, params=parameters).raise_for_status()
    assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.text, newline="")))


def as_csv(queries):
    text = io.StringIO()
    writer = csv.DictWriter(text, FIELDS)
    writer.writeheader()
    writer.writerows(queries)
    return text.getvalue()


def asked_singly(client, query):
    parameters = {name: value for name, value in query.items() if name not in ("id", "plan_id")}
    response = client.get(f"/v1/plans/{query['plan_id']}/action", params=parameters)
    if response.is_success:
        return {"id": query["id"], **response.json()}
    return {"id": query["id"], "error": {k: v for k, v in response.json().items() if k not in ("type", "title")}}


def test_each_row_gets_exactly_the_answer_or_the_error_of_the_single_route(client, queries):
    batch = results(client, *queries)
    assert batch == [asked_singly(client, query) for query in queries]
    outcomes = {result.get("action") or result["error"]["code"] for result in batch}
    assert outcomes == {"hold", "buy", "sell", "invalid_input", "not_found", "goal_overdue"}


def test_csv_holds_what_json_does(client, queries):
    for row, result in zip(csv_results(client, as_csv(queries)), results(client, *queries), strict=True):
        for name, value in result.items():
            cells = {f"{name}_{k}": v for k, v in value.items()} if isinstance(value, dict) else {name: value}
            for column, expected in cells.items():
                if isinstance(expected, str) and column != "error_date":
                    assert row[column].replace("'=", "=") == expected
                elif column not in ("error_errors", "error_t", "error_date"):
                    assert json.loads(row.get(column) or "null") == expected


def test_a_media_type_is_read_in_any_case(client, queries):
    answer = client.post("/v1/actions", json={"queries": queries[:1]}, headers={"Accept": "TEXT/CSV"})
    assert answer.text.startswith("id,plan_id,action")


def test_a_german_export_gives_the_answer_of_the_clean_file(client, saver):
    clean = csv_results(client, f"id,plan_id,date,cash,stock\nJörg,{saver},2028-03-14,1000,12.5\n")
    export = "Depotübersicht\r\n\r\nKonto;Name;Bar;Kurswert;Stichtag;\r\nJörg;J;1.000;12,50 £;14.03.2028;\r\n"
    names = {"id_column": "Konto", "cash_column": "Bar", "stock_column": "Kurswert", "date_column": "Stichtag"}
    assert clean[0]["query_cash"] == "1000.0"
    assert csv_results(client, export.encode("cp1252"), plan_id=saver, other_columns="ignore", **names) == clean


def test_a_bad_csv_row_is_told_by_its_line(client, saver):
    rows = csv_results(client, "id,cash,stock\na,£1,2\n\nb,$1,2\nc,x,2\nd,,2\n", plan_id=saver, date="2028-03-14")
    assert [(row["id"], row["error_line"], row["error_detail"]) for row in rows] == [
        ("a", "", ""),
        ("b", "4", "the row has an amount in $, but the plan's currency is GBP"),
        ("c", "5", 'cash: "x" must be an amount such as 1234.56'),
        ("d", "6", "cash: is required"),
    ]


def test_pence_give_the_answer_of_pounds_and_need_a_plan_in_pounds(client, saver, paper):
    file = "cash,stock,price\n£450,£0,£40.82\n45000 GBX,£ -,4082 GBp\n450,0,4082 ZAc"
    pounds, pence, cents = csv_results(client, file, plan_id=saver, t=0)
    assert (pence, pounds["query_price"]) == (pounds, "40.82")
    assert cents["error_detail"] == "the row has an amount in ZAc, but the plan's currency is GBP"
    assert "the plan has no currency" in csv_results(client, file, plan_id=paper, t=0)[1]["error_detail"]


def test_only_the_accounts_of_a_statement_get_an_order(client, saver):
    file = (
        "Account,Ccy,Cash,Stock\nA,GBP,400,0\nB,JPY,300,0\nC,GBP,100,5\nC,GBP,100,6\n,GBP,900,11\n"
        "Account,Ccy,Paid in,Paid out\nA,GBP,800,0\n"
    )
    first, *others = csv_results(client, file, plan_id=saver, t=0, id_column="Account", currency_column="Ccy")
    assert [first] == csv_results(client, "id,cash,stock\nA,400,0", plan_id=saver, t=0)
    causes = ["in JPY", "lines 4 and 5", "lines 4 and 5", "is a total", "another table", "another table"]
    assert all(cause in row["error_detail"] and not row["action"] for cause, row in zip(causes, others, strict=True))


def test_json_may_repeat_an_id_and_call_a_row_total(client, paper):
    rows = [{"id": "Total", "cash": 1, "stock": 1}] * 2
    assert ["action" in result for result in results(client, *rows, plan_id=paper, t=0)] == [True, True]


def test_a_flood_of_unknown_names_is_named_but_not_explained(client, paper):
    rows = [{"cash": 1, "stock": 1, f"prise{number}": 1} for number in range(150)]
    first, *_, last, wide = results(client, *rows, dict.fromkeys("abcdefgh", 1), plan_id=paper, t=0)
    assert first["error"]["detail"] == 'prise0: is unknown; did you mean "price"?'
    assert last["error"]["detail"] == "prise149: is unknown"
    assert [error["parameter"] for error in wide["error"]["errors"]] == list("abcde")


def test_the_charset_of_the_content_type_is_followed(client, paper):
    headers = {"Content-Type": "text/csv; charset=windows-1250"}
    body = f"id,plan_id,t,cash,stock\nŁódź,{paper},0,1,1".encode("cp1250")
    assert client.post(f"{ROUTE}?format=json", content=body, headers=headers).json()["results"][0]["id"] == "Łódź"


def test_ids_and_goal_names_cannot_run_as_formulas(client, saver):
    (row,) = csv_results(client, "id,cash,stock\n@SUM(A1),1,2", plan_id=saver, t=0)
    assert (row["id"], row["next_goal_name"]) == ("'@SUM(A1)", "'=a;'=b")


def test_a_parameter_holds_for_all_rows_and_a_row_may_not_contradict_it(client, paper):
    holdings = {"x0": 4, "x1": 0}
    same, repeated, other = results(client, holdings, holdings | {"t": 1}, holdings | {"t": 0}, plan_id=paper, t=1)
    assert same == repeated
    assert (same["id"], same["funding"][0]["pay"]) == (None, 3)
    assert other["error"]["errors"][0]["parameter"] == "t"


@pytest.mark.parametrize("answer_as", ["json", "csv"])
@pytest.mark.parametrize(
    ("members", "detail"),
    [
        ('"cash": NaN', "cash: must be a finite number"),
        ('"cash": "1"', "cash: must be a number"),
        ('"cash": true', "cash: must be a number"),
        ('"cash": [[{}]]', "cash: must be a number"),
        ('"cash": 1' + "0" * 5000, "cash: must be a finite number"),
        ('"cash": 1, "cash": 2', "cash: is given more than once"),
        ('"cash": 1, "x0": 2', "x0: is given twice"),
        ('"cash": 1, "prise": 2', 'did you mean "price"'),
        ('"cash": 1, "date": "2027-02-30"', "there is no 2027-02-30"),
        ('"cash": 1, "date": []', "date: must be a date"),
        ('"cash": 1, "last_review": "0.5"', "last_review: must be a number, or a date"),
        ('"cash": 1, "id": {"a": 1}', "id: must be text, or a whole number"),
        ('"cash": 1, "id": "\\ud800"', "id: must not contain"),
        ('"cash": 1, "\\ud800": 1', "must not contain"),
        ('"cash": 1, "plan_id": "\\ud800"', "no plan with this id"),
        ('"cash": 1, "plan_id": [1]', "plan_id: "),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_row_fails_alone(client, paper, members, detail, answer_as):
    plan = "" if "plan_id" in members else f'"plan_id": "{paper}",'
    good = json.dumps({"plan_id": paper, "t": 0, "cash": 1, "stock": 1})
    body = f'{{"queries": [{{{plan} "t": 0, "stock": 1, {members}}}, 7, {good}]}}'
    response = client.post(ROUTE, content=body, headers=JSON, params={"format": answer_as}).raise_for_status()
    if answer_as == "json":
        details = [result.get("error", {}).get("detail", "") for result in response.json()["results"]]
    else:
        details = [row["error_detail"] for row in csv.DictReader(io.StringIO(response.text))]
    assert detail in details[0]
    assert details[1:] == ["the query must be an object", ""]


@pytest.mark.parametrize(
    ("query", "headers", "body", "field"),
    [
        ("", JSON, "[]", ""),
        ("", JSON, "{", ""),
        ("", JSON, "{}", "/queries"),
        ("", JSON, '{"queries": {}}', "/queries"),
        ("", JSON, '{"queries": [], "queries": []}', "/queries"),
        ("", JSON, '{"queries": [], "date": "2027-01-01"}', "/date"),
        ("", JSON, '{"queries": ' + "[" * 5000, ""),
        ("decimal=comma", JSON, '{"queries": []}', "decimal"),
        ("date=03/04/2027", CSV, "cash,stock", "date"),
        ("t=0", CSV, "cash,stock", "plan_id"),
        ("plan_id=a", CSV, "cash,stock", "date"),
        ("plan_id=a&t=0", CSV, "cash,stock\n3.000,0", "decimal"),
        ("encoding=%00", CSV, "cash,stock", "encoding"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_as_a_whole_names_its_field(client, query, headers, body, field):
    assert faulty_fields(client.post(f"{ROUTE}?{query}", content=body, headers=headers)) == [field]


def test_an_empty_batch_has_an_empty_answer(client):
    assert results(client) == csv_results(client, as_csv([])) == []


def test_the_answer_has_the_form_of_the_body_unless_another_is_asked_for(client):
    def answered_as(headers, body, accept):
        return client.post(ROUTE, content=body, headers=headers | {"Accept": accept}).headers["Content-Type"]

    assert answered_as(JSON, '{"queries": []}', "text/csv").startswith("text/csv")
    assert answered_as(CSV, as_csv([]), "application/json") == "application/json"
    assert answered_as(CSV, as_csv([]), "nonsense").startswith("text/csv")
    problem(client.post(ROUTE, content="", headers={"Content-Type": "text/plain"}), 415, "unsupported_media_type")


def test_the_plans_of_another_tenant_do_not_exist_though_cached(embedded, client, paper):
    query = {"plan_id": paper, "t": 0, "cash": 1, "stock": 1}
    assert "action" in results(client, query)[0]
    assert results(embedded.new_tenant(), query)[0]["error"]["code"] == "not_found"


def test_a_plan_that_is_not_solved_says_where_it_stands(waiting):
    plan_id = submit(waiting).rpartition("/")[2]
    queued, unknown = results(waiting, *({"plan_id": id_, "cash": 1, "stock": 1} for id_ in (plan_id, "\0")), t=0)
    assert (queued["error"]["status"], queued["error"]["job_status"], unknown["error"]["status"]) == (
        409,
        "queued",
        404,
    )


def test_cold_plans_are_read_ahead_from_either_database(deployment):
    client = deployment.new_tenant()
    rows = [{"id": t, "plan_id": solved_id(client), "t": t, "cash": 2, "stock": 3} for t in (0, 1)]
    assert results(client, *rows) == [asked_singly(client, row) for row in rows]


def test_a_damaged_solution_fails_only_the_rows_that_need_it(embedded, client, paper):
    damaged = solved_id(client)
    with embedded.database.write() as connection:
        connection.execute(tables.blobs.delete().filter_by(job_id=damaged, name="policy/0"))
    rows = [{"plan_id": plan_id, "t": t, "cash": 1, "stock": 1} for plan_id in (damaged, paper) for t in (0, 2)]
    codes = [result.get("error", {}).get("code") for result in results(client, *rows)]
    assert codes == [None, "damaged_solution", None, None]


def test_each_limit_is_a_setting_and_is_refused_by_name(embedded, client, paper, tmp_path):
    limits = {"max_batch_bytes": 5000, "max_batch_rows": 3, "max_batch_plans": 2, "max_batch_answer_bytes": 1300}
    query = {"plan_id": paper, "t": 0, "cash": 1, "stock": 1}
    with Deployment(tmp_path, str(embedded.database), broker=True, **limits) as replica:

        def send(*queries):
            return client.post(replica.server.url + ROUTE, json={"queries": queries})

        assert send(query, query | {"plan_id": "a"}, query | {"plan_id": "a"}).status_code == 200
        assert "max_batch_bytes" in problem(send(query | {"id": "x" * 5000}), 413, "body_too_large")["detail"]
        for limit, response in [
            ("max_batch_rows", send(*[query] * 4)),
            ("max_batch_rows", send([0] * 1500)),
            ("max_batch_plans", send(*(query | {"plan_id": name} for name in "abc"))),
            ("max_batch_answer_bytes", send(*[query] * 3)),
        ]:
            assert limit in problem(response, 422, "invalid_input")["detail"]


def test_a_batch_may_be_larger_than_other_bodies(client, paper):
    assert len(results(client, *[{"id": "x" * 1000, "cash": 1, "stock": 1}] * 1100, plan_id=paper, t=0)) == 1100


def test_the_reference_has_working_examples_and_describes_every_result(client, paper, queries):
    document = json.loads(client.get("/openapi.json").text.replace("PLAN_ID", paper))
    operation = document["paths"][ROUTE]["post"]
    as_json, as_text = (operation["requestBody"]["content"][kind] for kind in ("application/json", "text/csv"))
    actions = [result["action"] for result in results(client, *as_json["example"]["queries"])]
    assert [row["action"] for row in csv_results(client, as_text["example"])] == actions
    answer = operation["responses"]["200"]["content"]["application/json"]["schema"]
    for schema, instance in (
        (as_json["schema"], as_json["example"]),
        (answer, {"results": results(client, *queries[:80])}),
    ):
        jsonschema.Draft202012Validator(schema | {"components": document["components"]}).validate(instance)


def test_the_reference_describes_every_parameter_and_names_every_column(client):
    operation = client.get("/openapi.json").json()["paths"][ROUTE]["post"]
    described = operation["responses"]["200"]["content"]["text/csv"]["schema"]["description"]
    columns = client.post(ROUTE, content=as_csv([]), headers=CSV).text.strip().split(",")
    assert f"`{', '.join(columns)}`" in described
    assert [each["name"] for each in operation["parameters"] if not each.get("description")] == []
