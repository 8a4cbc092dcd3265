"""A solution can be saved, loaded and pickled."""

import datetime as dt
import pickle
import random
import zipfile

import numpy as np
import pytest

from goalfolio.core import GoalfolioError, Solution, solve
from goalfolio.core.examples import EXAMPLES

QUESTION = {"date": "2027-06-01", "cash": 200, "stock": 100}


@pytest.fixture(scope="module")
def solution():
    plan = EXAMPLES["student"].plan | {"start": dt.date(2027, 1, 1), "accuracy": "fast"}
    plan["deposits"] += [{"t": 9, "amount": 1, "every": "year", "count": np.int64(2)}]
    return solve(plan)


def test_a_saved_or_pickled_solution_answers_as_the_original(solution, tmp_path):
    solution.save(tmp_path / "student.zip")
    target = QUESTION | {"paths": 300, "review": "month", "target_probability": 0.8}
    odds = solution.project(**target)
    assert odds.monthly_saving > 0
    for copy in (Solution.load(str(tmp_path / "student.zip")), pickle.loads(pickle.dumps(solution))):
        assert (copy.summary, copy.warnings) == (solution.summary, solution.warnings)
        assert (copy.action(**QUESTION), copy.project(**target)) == (solution.action(**QUESTION), odds)


def test_a_damaged_file_is_refused_or_gives_the_same_answer(solution, tmp_path):
    path, chance, refused = tmp_path / "file", random.Random(0), 0
    solution.save(path)
    whole = path.read_bytes()
    for place in (chance.randrange(len(whole)) for _ in range(100)):
        path.write_bytes(whole[:place] + chance.choice([b"", bytes([whole[place] ^ 1]) + whole[place + 1 :]]))
        try:
            assert Solution.load(path).action(**QUESTION) == solution.action(**QUESTION)
        except GoalfolioError:
            refused += 1
    assert refused > 90


def test_a_page_of_another_plan_is_refused(solution, tmp_path):
    solution.save(tmp_path / "ours")
    solve(EXAMPLES["student"].plan | {"fees": [], "accuracy": "fast"}).save(tmp_path / "theirs")
    with (
        zipfile.ZipFile(tmp_path / "ours") as ours,
        zipfile.ZipFile(tmp_path / "theirs") as theirs,
        zipfile.ZipFile(tmp_path / "mixed", "w") as mixed,
    ):
        for name in ours.namelist():
            mixed.writestr(name, (theirs if name == "frames/0" else ours).read(name))
    with pytest.raises(GoalfolioError, match="another plan"):
        Solution.load(tmp_path / "mixed")
