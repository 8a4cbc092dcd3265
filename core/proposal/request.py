"""What a proposal is asked for, and the checks of that against its own plan and the limits, before any work."""

import datetime as dt
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from difflib import get_close_matches
from itertools import chain, count
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.text import listed, printable
from goalfolio.core.base.validation import Clashes, Form, at_most, coded, validated
from goalfolio.core.model.dates import MONTHS_APART, days_from
from goalfolio.core.model.money import rounded
from goalfolio.core.plan import ParsedPlan, Plan, read_plan, values
from goalfolio.core.plan.people import NEEDS_PEOPLE, life_faults
from goalfolio.core.projection.parsing import read_request
from goalfolio.core.projection.request import Probability, Sample
from goalfolio.core.projection.search import with_deposit
from goalfolio.core.sizing import check_solvable
from goalfolio.core.solution.frames import MOST_GOALS, Step
from goalfolio.core.solution.reviewed import ReviewedManifest, describe_reviewed

SOLVES, SIMULATIONS = 30, 5
"""A proposal tries many plans, so each gets this small a part of the limits max_solve_seconds and max_path_reviews."""


class Target(Form):
    """The odds that a client wants for one goal."""

    goal: values.Name = Field(description="The goal's name in the plan.")
    probability: Probability = Field(description="The chance that each payment is within the goal's `tolerance`.")


class Quote(Form):
    """An insurer's offer of an income for life."""

    name: values.Name | None = Field(None, description='By default "the annuity", or of several "annuity 1".')
    rate: Probability = Field(description="The income of a year for a premium of 1, such as 0.06.")
    life: values.Name | None = Field(None, description="As for a deposit. By default it is paid while anyone lives.")
    survivor_share: values.Share | None = Field(None, description="As for a deposit.")
    follows_prices: StrictBool = Field(False, description="Whether the income moves with prices from today on.")
    every: Literal["month", "quarter", "year"] = Field("month", description="How often it is paid.")
    start: values.Day | None = Field(None, description="The first payment. By default one such interval from today.")


class ProposalRequest(Sample):
    """A plan, a portfolio at a moment, and the odds that are wanted. Null is the same as absent."""

    plan: Plan = Field(description="It needs reviews. Its weights are where the search starts.")
    targets: Annotated[tuple[Target, ...], Field(max_length=MOST_GOALS), at_most(MOST_GOALS)] = Field(
        (), description="In order of importance. At least one, unless there are `annuities`."
    )
    annuities: Annotated[tuple[Quote, ...], Field(max_length=8), at_most(8)] = Field(
        (), description="Quotes to choose from. The plan needs `people`."
    )
    paths: Annotated[int, Field(strict=True, ge=1000), BeforeValidator(values.whole)] = Field(
        10_000, description="The number of simulated markets on which the odds are measured."
    )

    def _clashes(self) -> Clashes:
        if not (self.targets or self.annuities):
            yield "targets", coded("missing", remark=', with an entry such as {"goal": "home", "probability": 0.8}')
        if self.annuities and not self.plan.people:
            yield "annuities", NEEDS_PEOPLE


class Asked:
    """A valid request, from parsed JSON. Raises `InvalidInput`, with a pointer to each wrong field."""

    def __init__(self, document: Any, limits: Limits) -> None:
        if not (isinstance(document, dict) and isinstance(document.get("plan"), dict)):
            validated(ProposalRequest, document)
            raise InvalidInput(Fault("must be an object", "/plan"))
        self.limits = replace(limits, max_solve_seconds=limits.max_solve_seconds / SOLVES)
        parsed, self.document = self._read_plan(document["plan"], limits), deepcopy(document["plan"])
        sent = validated(ProposalRequest, document | {"plan": parsed.plan})
        self.plan, self.problem, self.goals = parsed.plan, parsed.problem, [each.goal for each in sent.targets]
        self.targets = np.array([each.probability for each in sent.targets])
        self.quotes = [
            quote.model_copy(update={"name": quote.name or (f"annuity {n}" if sent.annuities[1:] else "the annuity")})
            for n, quote in enumerate(sent.annuities, 1)
        ]
        manifest = ReviewedManifest(*describe_reviewed(self.problem, Step(1.0)))  # it has no frames, and needs none
        sample = {name: value for name, value in document.items() if name not in ("plan", "targets", "annuities")}
        self.request, scenario = read_request(sample, manifest, limits, SIMULATIONS)
        self.timeline, self.manifest, self.cash = scenario.timeline, scenario.timeline.manifest, self.request.cash
        if faults := [*self._target_faults(), *chain(*map(self._quote_faults, self.quotes, count()))]:
            raise InvalidInput(*faults)

    def income_from(self, quote: Quote, premium: float) -> dict[str, Any]:
        """As a deposit. One that follows prices is in the money of the start."""
        today = self.manifest.nearest_date(self.timeline.start.t) or dt.date.min
        first = quote.start or today + dt.timedelta(days_from(today, today, quote.every, np.ones(1, int)).item())
        prices = self.request.price_index or (1 + self.plan.inflation) ** self.timeline.start.t
        amount = premium * quote.rate * MONTHS_APART[quote.every] / 12 / (prices if quote.follows_prices else 1)
        terms = quote.model_dump(exclude={"rate", "start"}, exclude_none=True)
        return terms | {"date": str(first), "amount": rounded(amount, self.manifest.decimals), "until": "death"}

    def _read_plan(self, plan: dict[str, Any], limits: Limits, remark: str = "") -> ParsedPlan:
        try:
            if (parsed := read_plan(plan, limits)).problem.reviews is None:
                detail = 'is required, as only a plan with reviews can aim at odds: give it "review": "month"'
                raise InvalidInput(Fault(detail, "/review", code="needs_review"))
            remark = f" (a proposal tries many plans, so each gets 1/{SOLVES} of the seconds)"
            check_solvable(parsed, self.limits)
        except InvalidInput as error:
            faults = (
                replace(each, detail=each.detail + remark, pointer=f"/plan{each.pointer}") for each in error.faults
            )
            raise InvalidInput(*faults) from None
        return parsed

    def _target_faults(self) -> Iterator[Fault]:
        for index, goal in enumerate(self.goals):
            pointer, shown, names = f"/targets/{index}/goal", f'"{printable(goal)}"', self.plan.goal_names
            if goal not in names:
                nearest = get_close_matches(goal, names, n=1)
                hint = f'did you mean "{nearest[0]}"?' if nearest else f"its goals are {listed(names)}"
                yield Fault(f"the plan has no goal named {shown}; {printable(hint, 300)}", pointer)
            elif goal in self.goals[:index]:
                yield Fault(f"{shown} has a target already; give each goal at most one", pointer)
            elif goal not in self.timeline.goal_sizes:
                yield Fault(f"{shown} has no payment left {self.manifest.when(self.timeline.start.t)}", pointer)

    def _quote_faults(self, quote: Quote, index: int) -> Iterator[Fault]:
        today, at = self.manifest.nearest_date(self.timeline.start.t), f"/annuities/{index}"
        if quote.name in (each.name for each in self.quotes[:index]):
            yield Fault("must be unique, as the result names the quote to buy", f"{at}/name", code="repeated_name")
        if quote.start and today and quote.start <= today:
            yield Fault(f"must be after the day of the proposal, {today}", f"{at}/start")
        alone = None if self.timeline.start.survivor is None else self.manifest.lives[0].name
        if faults := list(life_faults(quote.life, quote.survivor_share, self.plan.people_names, at)):
            yield from faults
        elif alone and quote.life != alone and (quote.life or quote.survivor_share not in (None, 1)):
            field = "life" if quote.life else "survivor_share"
            yield Fault(f"must be left out, as only {printable(alone)} is alive", f"{at}/{field}")
        else:
            try:
                read_plan(with_deposit(self.document, self.income_from(quote, 1.0)), self.limits)
            except InvalidInput as error:
                if error.faults[0].code == "ends_before_start":
                    yield Fault("must be before the life table ends, or nothing is ever paid", f"{at}/start")
                else:
                    yield Fault(f"gives a plan that would be refused: {error}", at)
