"""`goalfolio propose`."""

import json

import pytest

from goalfolio.cli.commands import main
from tests.lives.cases import ALONE
from tests.proposals.cases import REMEDIES, short

PLAN = short({"name": "a=b", "date": "2029-01-01", "amount": 10_000}, cash=0)["plan"]


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    def run(*flags, plan=PLAN):
        (path := tmp_path / "sent.json").write_text(json.dumps(plan))
        monkeypatch.setattr("sys.argv", ["goalfolio", "propose", str(path), "--stock=0", "--paths=1000", *flags])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capfd.readouterr()

    return run


@pytest.mark.slow
def test_it_says_the_remedies_and_writes_their_plans(run, tmp_path):
    code, out, _ = run("--cash=8300", "--target=a=b=0.8", f"--output={tmp_path / 'plans'}")
    assert (code, out.splitlines()[0]) == (0, "The target for a=b is missed.")
    assert [line.split()[1] for line in out.splitlines() if line.startswith("- ")] == ["Add", "Save", "Put", "Lower"]
    assert {path.stem for path in (tmp_path / "plans").iterdir()} == {"plan", *REMEDIES}
    assert json.loads((tmp_path / "plans/smaller_amount.json").read_text())["goals"][0]["amount"] < 10_000


@pytest.mark.slow
def test_it_weighs_an_annuity(run, tmp_path):
    flags = "--cash=150000", f"--output={tmp_path}", "--annuity=indexed=0.13,follows_prices=true,every=year"
    code, out, _ = run(*flags, plan=ALONE | {"accuracy": "fast"})
    assert (code, "for indexed, which gives" in out, "Outliving the money" in out) == (0, True, True)
    assert json.loads((tmp_path / "annuity.json").read_text())["deposits"][-1]["follows_prices"] is True
    assert (
        "--annuity: 'x=0.1,life=Eve': life \"Eve\" is none"
        in run("--cash=1", "--annuity=x=0.1,life=Eve", plan=ALONE)[2]
    )


def test_it_writes_json(run):
    code, out, _ = run("--cash=20000", "--target=a=b=0.8", "--json")
    assert (code, json.loads(out)["goals"][0]["probability"], json.loads(out)["remedies"]) == (0, 1, None)


@pytest.mark.parametrize(
    ("target", "change", "said"),
    [
        ("car=0.8", {}, "--target: 'car=0.8': the plan has no goal named"),
        ("a=b=80", {}, "--target: 'a=b=80': looks like a percentage"),
        ("car", {}, "must be GOAL=CHANCE"),
        ("a=b=0.8", {"review": "continuous"}, "Error: /review: is required"),
    ],
)
def test_a_fault_names_its_flag_or_its_place_in_the_file(run, target, change, said):
    code, _, err = run("--cash=1", f"--target={target}", plan=PLAN | change)
    assert code == 2
    assert said in err
