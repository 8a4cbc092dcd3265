"""Plan files as editors save them."""

import codecs
import json

import pytest

from goalfolio.cli.files import read_plan_file
from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.plan import read_plan

PLAN = {
    "start": "2027-01-01",
    "market": {"mu": 0.07, "sigma": 0.15},
    "fees": [],
    "goals": [{"name": "Café €", "date": "2030-06-01", "amount": 100000, "essential": True}],
}
JSON = json.dumps(PLAN, indent=2, ensure_ascii=False)
YAML = """\
# My plan
start: 2027-01-01
market: {mu: .07, sigma: 0.15}
fees: []
goals:
  - name: Café €  # the dream
    date: "2030-06-01"
    amount: 1e5
    essential: true
"""
SAVED = {
    "UTF-8": str.encode,
    "with a mark": lambda text: text.encode("utf-8-sig"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 BE": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "blank lines": lambda text: f"\n\n{text}\n  \n".encode(),
}


def read(tmp_path, name, content):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_plan_file(path)


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize(
    ("name", "text"), [("p.json", JSON), ("p.YML", YAML), ("p.txt", JSON), ("p", YAML)], ids=range(4)
)
def test_every_way_of_saving_gives_the_same_plan(tmp_path, name, text, save):
    assert read(tmp_path, name, save(text)) == PLAN


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.json", "// mine\n" + JSON.replace("true", "true, /* sure */").replace("[],", "[], // free")),
        ("p.json", JSON.replace("  ", "\t")),
        ("p.yaml", JSON),
        ("p.yaml", JSON.replace("  ", "\t")),
        ("p.yaml", f"---\n{YAML}...\n"),
        ("p.yaml", YAML.replace("1e5", "100_000").replace("true", "True")),
        ("p.yaml", YAML.replace("1e5", "0100000")),
    ],
    ids=["comments", "tabs", "JSON as YAML", "with tabs", "markers", "underscore", "leading zero"],
)
def test_the_liberties_of_each_format_are_read(tmp_path, name, text):
    assert read(tmp_path, name, text) == PLAN


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("p.json", JSON.replace('"fees": [],', '"fees": []'), "p.json is not JSON: line 8"),
        ("p.json", JSON.replace('"start"', "“start”"), "curly quotes"),
        ("p.json", JSON.replace('"fees": [],', '"fees": [], "fees": [],'), "/fees: is given more than once"),
        ("p.json", JSON.replace('"fees": [],', '"fees": [], "fees": [], //'), "/fees: is given more than once"),
        ("p.json", JSON.replace("0.07", "NaN"), "/market/mu: must be a finite number"),
        ("p.json", "[" * 5000, "nested too deeply"),
        ("p.json", " \n", "holds no plan"),
        ("p.json", "[]", "holds no plan"),
        ("p.json", r"{\rtf1\ansi", "rich text"),
        ("p.json", b"PK\x03\x04", "is not text"),
        ("p.yaml", YAML.replace("    amount", "\tamount"), "p.yaml is not YAML: line 8"),
        ("p.yaml", YAML + "fees: []\n", 'line 10, column 1: found duplicate key "fees"'),
        ("p.yaml", f"{YAML}---\n{YAML}", "line 10"),
        ("p.yaml", "goals: !!python/object/apply:os.getpid []", "line 1"),
        ("p.yaml", "goals: &loop [*loop]", "nested deeper"),
        ("p.yaml", YAML.replace("2027-01-01", "2027-02-30"), "/start: must be a day that exists"),
        ("p.yaml", YAML.replace("1e5", "100,000"), "/goals/0/amount: must be a number"),
        ("p.yaml", YAML.replace(".07", "7%"), "/market/mu: must be a number"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, content, words):
    with pytest.raises(InvalidInput) as refusal:
        read_plan(read(tmp_path, name, content))
    assert words in str(refusal.value)
