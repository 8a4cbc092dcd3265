"""A fault carries the parameters that its text names, so that the command shows flags and leaves users' text alone."""

import pickle

import pytest

from goalfolio.client import Fault, InvalidInput
from goalfolio.client.connection import error_in
from tests.services import run_goalfolio

FOR_ALL_ROWS = {"plan_id": "0" * 32, "t": "0"}


@pytest.fixture(scope="module")
def client(embedded):
    return embedded.new_tenant()


def send(client, content, **parameters):
    parameters = FOR_ALL_ROWS | {"format": "json"} | parameters
    return client.post("/v1/actions", params=parameters, content=content.encode(), headers={"Content-Type": "text/csv"})


def mention(parameter, value, start):
    return {"parameter": parameter, "value": value, "start": start}


def test_a_fault_of_the_file_says_where_each_parameter_stands(client):
    [fault] = send(client, "cash;stock\n7,000;0\n").json()["errors"]
    assert fault["detail"].startswith('"7,000" on line 2 could be 7000 (decimal=point) or 7 (decimal=comma)')
    assert fault["mentions"] == [mention("decimal", "point", 33), mention("decimal", "comma", 54)]


def test_a_fault_of_a_row_does_so_too(client):
    [result] = send(client, "cash;stock\n1,5;0\n", decimal="point").json()["results"]
    detail, mentions = '"1,5" does not fit decimal=point', [mention("decimal", "point", 19)]
    assert result["error"]["errors"] == [{"parameter": "cash", "detail": detail, "mentions": mentions}]


def test_a_fault_that_names_no_parameter_has_no_mentions(client):
    assert send(client, "cash,stock\n1,0\n", t="-1").json()["errors"] == [
        {"parameter": "t", "detail": "must be at least 0", "code": "greater_than_equal", "values": {"ge": 0}}
    ]


def test_mentions_reach_the_client_and_change_neither_equality_nor_repr(client):
    error = pickle.loads(pickle.dumps(error_in(send(client, "cash,stock,name\n1,0,x\n"))))
    assert isinstance(error, InvalidInput)
    [fault] = error.faults
    plain = Fault('the column "name" is unknown; send other_columns=ignore to leave it out', None, "other_columns")
    assert (fault, hash(fault), repr(fault)) == (plain, hash(plain), repr(plain))
    assert [(each.parameter, each.value) for each in fault.mentions] == [("other_columns", "ignore")]


@pytest.mark.parametrize(
    ("content", "flags", "shown"),
    [
        (
            "cash,stock,date\n1,0,03/04/2027\n",
            ("--plan-id", "p"),
            '--date-order: "03/04/2027" on line 2 could be 2027-04-03 (--date-order dmy) or 2027-03-04 '
            "(--date-order mdy), and nothing else in the file decides",
        ),
        (
            "cash,stock\n1,0\n",
            (),
            "--plan-id: is required, as the file has no column plan_id; or send --plan-id-column",
        ),
        (
            "a,b\n1,0\n",
            ("--cash-column", "a", "--stock-column", "a"),
            "--stock-column: names the same column as --cash-column",
        ),
        (
            "cash,stock,last_review_column\n1,0,0\n",
            (),
            '--other-columns: the column "last_review_column" is unknown; send '
            "--last-review-column=last_review_column to use it, or --other-columns ignore to leave it out",
        ),
        (
            'cash,stock,"💶 "" decimal=x"\n1,0,0\n',
            (),
            '--other-columns: the column "💶 " decimal=x" is unknown; send --other-columns ignore to leave it out',
        ),
    ],
    ids=["values", "missing", "twice", "a heading like a parameter", "a heading with a quote"],
)
def test_the_command_shows_flags_for_the_mentions_and_for_nothing_else(
    tmp_path, embedded, client, content, flags, shown
):
    (tmp_path / "holdings.csv").write_bytes(content.encode())
    run = run_goalfolio(tmp_path, "advise", "holdings.csv", *flags, url=embedded.server.url, api_key=client.key)
    assert (run.returncode, run.stderr) == (2, f"Error: {shown}\n")
