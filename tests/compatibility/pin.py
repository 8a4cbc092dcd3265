"""Pins what this version promises to later ones.

python -m tests.compatibility.pin openapi        the OpenAPI document, after an addition
python -m tests.compatibility.pin python         the public Python names, after an addition
python -m tests.compatibility.pin database NAME  a small database and its answers, for a new format version
"""

import dataclasses
import inspect
import json
import re
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Unpack, get_args, get_origin

import goalfolio.client
import goalfolio.core
from tests.cases import plain
from tests.deployments import PAPER, Deployment, finished, solve

FOLDER = Path(__file__).parent
PINNED_OPENAPI = FOLDER / "openapi.json"
PINNED_PYTHON = FOLDER / "python.json"
STORED = FOLDER / "stored"

HOUSEHOLD = {
    "name": "Wedding and fees",
    "metadata": {"client": "7"},
    "start": "2027-01-01",
    "currency": "EUR",
    "inflation": 0.02,
    "market": {"compound_return": 0.067, "sigma": 0.165, "cash_yield": 0.03},
    "fees": [{"fixed": 6.45, "rate": 0.0025, "min": 3, "max": 55}, {"side": "buy", "rate": 0.001}],
    "stock_limit": {"share": 0.8},
    "deposits": [{"date": "2027-04-01", "amount": 900, "every": "quarter", "count": 4}],
    "goals": [
        {"name": "wedding", "date": "2029-06-01", "amount": 15000, "weight": 0.4},
        {"name": "fees", "date": "2028-06-01", "amount": 4000, "every": "year", "count": 2, "essential": True},
    ],
    "grid": {"nodes": 40, "steps_per_year": 12},
}


def _questions(moments, holdings):
    return [f"/action?{moment}&cash={cash}&stock={stock}" for moment in moments for cash, stock in holdings]


_IN_YEARS = _questions(["t=0", "t=0.9", "t=1", "t=1&funded=true", "t=2"], [(7, 0), (0, 4.4), (3.1, 2), (0, 9.5)])
_BY_DATE = _questions(
    ["date=2027-01-01", "date=2028-03-14&price=81.37", "date=2028-06-01&funded=false", "date=2029-06-01&funded=false"],
    [(12000, 0), (150.25, 14000), (5000, 9000.5), (0, 30000)],
)
REVIEWED = HOUSEHOLD | {
    "review": "quarter",
    "grid": {"nodes": 20},
    "stock_limit": {"share": 0.8, "min_share": 0.1, "schedule": [{"date": "2028-06-01", "share": 0.5}]},
    "min_order": 200,
    "cash_reserve": 100,
    "goals": [
        {"name": "wedding", "date": "2029-06-01", "amount": 15000, "minimum": 6000, "loss": "all_or_nothing"},
        HOUSEHOLD["goals"][1] | {"essential": False, "minimum": 2000, "protect": True, "loss": "squared"},
    ],
}
_FUNDS = [{"name": "A", "mu": 0.08, "sigma": 0.18, "price": 50}, {"name": "B", "mu": 0.04, "sigma": 0.05, "fees": []}]
MENU = REVIEWED | {
    "market": {"cash_yield": 0.02, "funds": _FUNDS, "correlations": [[1, 0.2], [0.2, 1]]},
    "portfolios": [{"name": "calm", "weights": {"A": 0.3, "B": 0.7}}, {"name": "bold", "weights": {"A": 1}}],
    "advisory_fee": 0.003,
    "tax": {"gains": 0.25},
}
_IN_CASH = _questions(["date=2027-01-01", "date=2028-06-01&funded=false"], [(9000, 0), (14000, 0), (30000, 0)])
CLIENT = HOUSEHOLD | {
    "grid": {"nodes": 12},
    "deposits": [*HOUSEHOLD["deposits"], {"date": "2028-02-01", "amount": 500, "follows_prices": True}],
    "goals": [
        REVIEWED["goals"][0] | {"protect": True},
        HOUSEHOLD["goals"][1] | {"essential": False},
        {"name": "loan", "date": "2028-12-01", "amount": 2000, "inflation": 0, "protect": True},
    ],
}
_TODAY = [
    "date=2027-01-01&cash_yield=0.055",
    "date=2028-03-14&price_index=1.09&cash_yield=0.01&inflation=0.06",
    "date=2028-06-01&funded=false&price_index=0.97",
]
_WITH_CONDITIONS = _questions(_TODAY, [(9000, 0), (22000, 0), (5e7, 0)])
_GRID = f"/grid?{_TODAY[1]}&points=3"
PLANS = [
    (PAPER | {"grid": {"nodes": 40, "steps_per_year": 20}}, [*_IN_YEARS, "/grid?t=1&points=3"]),
    (PAPER | {"scheme": "penalty", "grid": {"nodes": 20, "steps_per_year": 10}}, _IN_YEARS[:8]),
    (HOUSEHOLD, [*_BY_DATE, "/grid?date=2028-03-14&points=3"]),
    (plain(REVIEWED), _BY_DATE),
    (REVIEWED, [*_BY_DATE, "/grid?date=2028-03-14&points=3"]),
    (MENU, [*_IN_CASH, *_WITH_CONDITIONS, _GRID]),
    (CLIENT, [*_BY_DATE, *_WITH_CONDITIONS, *_questions(_TODAY, [(150.25, 14000)]), _GRID]),
]


def pin_openapi():
    with tempfile.TemporaryDirectory() as folder, Deployment(folder) as deployment:
        document = deployment.new_tenant().get("/openapi.json").json()
    PINNED_OPENAPI.write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n")


def python_surface():
    """Each public name, with its fields, or with its methods and their parameters."""
    return {
        f"{package.__name__}.{name}": _members(getattr(package, name))
        for package in (goalfolio.core, goalfolio.client)
        for name in package.__all__
    }


def _members(public):
    if inspect.isfunction(public):
        return _parameters(public)
    ours = [kind for kind in reversed(public.__mro__) if kind.__module__.startswith("goalfolio")]
    members = {name: each for kind in ours for name, each in vars(kind).items() if name[0] != "_" or name == "__init__"}
    if dataclasses.is_dataclass(public):
        members = dict.fromkeys(field.name for field in dataclasses.fields(public)) | members
        del members["__init__"]
    return {name: _described(each) for name, each in members.items()}


def _described(member):
    if inspect.isfunction(member):
        return _parameters(member)
    return member if isinstance(member, str) else None


def _parameters(function):
    """With the keywords that `**query` stands for."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    unpacked = [get_args(each.annotation)[0] for each in parameters if get_origin(each.annotation) is Unpack]
    keywords = [name for arguments in unpacked for name in arguments.__annotations__]
    return " ".join([re.sub(r"<function (\w+) at \w+>", r"\1", str(bare)), *keywords])


def pin_database(name):
    target = STORED / name
    if target.exists():
        sys.exit(f"{target} exists. Every later version must answer as it does, so choose another name.")
    with tempfile.TemporaryDirectory() as folder:
        with Deployment(folder) as deployment:
            client = deployment.new_tenant()
            answers = {url: client.get(url).raise_for_status().json() for url in _fill(client)}
        target.mkdir(parents=True)
        with closing(sqlite3.connect(Path(folder) / "goalfolio.db")) as connection:
            connection.execute("VACUUM INTO ?", [str(target / "database.sqlite")])
    goalfolio.core.solve(REVIEWED).save(target / "solution.zip")
    lines = ",\n".join(f"{json.dumps(url)}: {json.dumps(answer)}" for url, answer in answers.items())
    (target / "answers.json").write_text(f'{{"key": "{client.key}", "answers": {{\n{lines}\n}}}}\n')


def _fill(client):
    """Store the plans and a projection, and give the URLs whose answers are to last."""
    for plan, questions in PLANS:
        path = solve(client, plan)
        yield from (path + question for question in ["", *questions])
    scenario = {"date": "2027-01-01", "cash": 12000, "stock": 0, "paths": 200, "review": "month", "cash_yield": 0.04}
    projection = client.post(f"{path}/projections", json=scenario).raise_for_status().headers["Location"]
    finished(client, projection)
    yield from (projection, "/v1/plans?metadata=client:7")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["openapi"]:
            pin_openapi()
        case ["python"]:
            PINNED_PYTHON.write_text(json.dumps(python_surface(), indent=1) + "\n")
        case ["database", name]:
            pin_database(name)
        case _:
            sys.exit(__doc__)
