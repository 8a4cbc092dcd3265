"""Asks a rollout's drafts what their plans were just asked, and sets the two answers side by side."""

import math
from dataclasses import replace
from statistics import fmean

from goalfolio.core.advice.results import Action
from goalfolio.core.base.errors import GoalfolioError, InvalidInput
from goalfolio.service.batch.answering import RowOutcome, answer
from goalfolio.service.book.schema import Preview, Trading
from goalfolio.service.book.sums import Tally, money
from goalfolio.service.job import Kind
from goalfolio.service.sheets.schema import Row
from goalfolio.service.solution_cache import SolutionCache
from goalfolio.service.store import rollouts
from goalfolio.service.store.jobs import JobRef


class Previews:
    def __init__(self, solutions: SolutionCache, rollout: JobRef) -> None:
        self._solutions, self._rollout = solutions, rollout
        self.tally = Tally()

    def add(self, rows: list[Row], outcomes: list[RowOutcome]) -> list[RowOutcome]:
        """Gives each row its `preview`, if its plan has a draft. A row that the draft refuses gets that error."""
        database, results = self._solutions.database, list(outcomes)
        answered = {at: each for at, each in enumerate(outcomes) if not isinstance(each, GoalfolioError)}
        drafts = rollouts.drafts_for(database, self._rollout.id, {rows[at].values["plan_id"] for at in answered})
        asked = [(at, draft) for at in answered if (draft := drafts.get(rows[at].values["plan_id"]))]
        again = [Row(0, rows[at].values | {"plan_id": draft.id, "current": None}) for at, draft in asked]
        for numbers, news in answer(again, self._solutions, self._rollout.tenant, len(again), Kind.DRAFT):
            for (at, draft), new in zip(map(asked.__getitem__, numbers), news, strict=True):
                if isinstance(new, GoalfolioError):
                    results[at] = _of_the_draft(new)
                    continue
                rows[at].preview = preview = _compared(old := answered[at], new, draft.currency)
                self.tally.count(draft.currency, old.query.cash + old.query.stock, preview)
        rollouts.check_previewable(database, self._rollout)  # had it gone meanwhile, the sums would lack accounts
        return results


def _compared(old: Action, new: Action, currency: str | None) -> Preview:
    today, rollout = (
        Trading(money(math.fsum(order.amount for order in each.orders), currency), each.fee, each.tax)
        for each in (old, new)
    )
    before = {each.goal: each.probability for each in old.odds or ()}
    changes = [each.probability - before[each.goal] for each in new.odds or () if each.goal in before]
    return Preview(today, rollout, fmean(changes) if changes else None, new)


def _of_the_draft(error: GoalfolioError) -> GoalfolioError:
    if not isinstance(error, InvalidInput):
        return error
    return InvalidInput(*(replace(fault, detail=f"{fault.detail} (after the rollout)") for fault in error.faults))
