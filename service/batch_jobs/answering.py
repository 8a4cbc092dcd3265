"""Answers one part of a batch, as a worker does. Both forms are written, as either may be asked for years later."""

from collections import Counter

from goalfolio.core.base.errors import GoalfolioError
from goalfolio.core.base.progress import Progress
from goalfolio.service.batch.answering import RowOutcome, answer
from goalfolio.service.batch.results import WRITERS, for_positions
from goalfolio.service.batch_jobs import questions
from goalfolio.service.batch_jobs.answers import Answer, pieces_of
from goalfolio.service.sheets import Row
from goalfolio.service.solution_cache import SolutionCache
from goalfolio.service.store.batches import AnsweredPart, Part

ANSWER_BYTES = 32 * 1024**2
"""A part stops once its answers, in both forms, are so large. That is several times what ordinary rows give."""


def answer_part(part: Part, solutions: SolutionCache, progress: Progress) -> AnsweredPart:
    """How wide an answer is depends on its plan, so only here can a part turn out to be too large."""
    numbers, rows = questions.decode(part.questions)
    csv, json = WRITERS["csv"], WRITERS["json"]
    if part.left_out is not None:
        csv = for_positions(csv, rows[numbers.index(0)] if 0 in numbers else Row(0, {}), part.left_out)
    answers, counts, size = list[Answer](), Counter[str](), 0
    for places, outcomes in answer(rows, solutions, part.tenant, len(rows)):
        own = [rows[place] for place in places]
        lines, texts = csv.results(own, outcomes), json.results(own, outcomes)
        written = zip(places, outcomes, lines, texts, strict=True)
        answers += [Answer(numbers[at], _is_plain_hold(each), line, text + b"\n") for at, each, line, text in written]
        counts.update("errors" if isinstance(each, GoalfolioError) else each.action for each in outcomes)
        progress(len(answers) / len(rows))
        if (size := size + sum(map(len, lines + texts))) >= ANSWER_BYTES:
            break
    cut = _cut_anew(dict(zip(numbers, rows, strict=True)), answers) if len(answers) < len(rows) else []
    return AnsweredPart(part.batch_id, part.number, counts, pieces_of(answers), cut)


def _cut_anew(rows: dict[int, Row], answers: list[Answer]) -> list[bytes]:
    """The questions that are answered, and the two halves of the others, so that more workers can join in."""
    left = {number: questions.question_of(number, row) for number, row in rows.items()}
    answered = [left.pop(each.number) for each in answers]
    rest, half = list(left.values()), len(left) // 2
    return [questions.encode(some) for some in (answered, rest[:half], rest[half:]) if some]


def _is_plain_hold(outcome: RowOutcome) -> bool:
    """A goal that is due, or a withdrawal that was asked for, is news even if nothing can be paid."""
    if isinstance(outcome, GoalfolioError) or outcome.action != "hold":
        return False
    return not (outcome.orders or outcome.funding or outcome.withdrawn or outcome.query.withdraw)
