"""A currency's monthly prices and interest: their checks, and the figures that a question takes from them."""

import datetime as dt
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise
from typing import Annotated, NamedTuple, Protocol, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, Field

from goalfolio.core.advice.question import CONDITIONS, Moment
from goalfolio.core.advice.structs import replace
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import Notice
from goalfolio.core.base.validation import MAX_FAULTS, UNTIL_ENOUGH_FAULTS, Clashes, Form, at_most, validated
from goalfolio.core.model.dates import DAYS_PER_YEAR
from goalfolio.core.model.market import Economy
from goalfolio.core.model.problem import Problem
from goalfolio.core.plan import values
from goalfolio.service.book.schema import Month
from goalfolio.service.book.views import EarlierRates, price_factor

MAX_MONTHS = 3600
DEEPEST_FALL, STEEPEST_RISE, FAST_RISE = 0.05, 0.1, 0.02
"""Of prices in one month. A steeper rise is believed only after a fast one."""
LOWEST_YIELD, HIGHEST_REAL_YIELD = -0.05, 0.2
FRESH_MONTHS, RATE_MONTHS = 3, 12
"""An older figure is stale, and a still older rate gives way to the plan's."""
_LONGEST_PLAN = 300
"""In years. A later question is refused for its time, and takes no figures."""

_MONTH_PATTERN = "^[1-9][0-9]{3}-(0[1-9]|1[0-2])$"

Series: TypeAlias = Mapping[str, float]
"""By month, as YYYY-MM."""
Figures: TypeAlias = dict[str, float]
Asked = TypeVar("Asked", bound=Moment)

_UNKNOWN = Notice(
    "conditions_missing",
    "The plan is over a year old, and the rise of prices since its start is not known. The advice takes it to be as "
    "planned.",
)


def _month(text: str) -> str:
    if not re.fullmatch(_MONTH_PATTERN, text):
        raise ValueError("must be a month written as YYYY-MM, such as 2027-01")
    return text


class SentMonth(Form):
    """A figure that is left out stays as it was stored."""

    month: Annotated[str, Field(strict=True, json_schema_extra={"pattern": _MONTH_PATTERN}), AfterValidator(_month)]
    price_index: Annotated[values.Number, Field(ge=1e-9, le=1e13)] | None = Field(
        None, description="The consumer price index, on any base."
    )
    cash_yield: values.Number | None = Field(None, description="The yield on cash before tax, as a fraction a year.")

    def _clashes(self) -> Clashes:
        if self.price_index is None and self.cash_yield is None:
            yield "price_index", "is required, or else cash_yield"


class SentConditions(Form):
    """Months to add or revise, in any order."""

    months: Annotated[
        tuple[SentMonth, ...],
        Field(max_length=MAX_MONTHS, json_schema_extra={"minItems": 1}),
        UNTIL_ENOUGH_FAULTS,
        at_most(MAX_MONTHS),
    ]

    def _clashes(self) -> Clashes:
        if not self.months:
            yield "months", "must have at least one month"


def month_of(day: dt.date) -> str:
    return day.isoformat()[:7]


def _ordinal(month: str) -> int:
    return 12 * int(month[:4]) + int(month[5:]) - 1


def _shifted(month: str, steps: int) -> str:
    year, number = divmod(_ordinal(month) + steps, 12)
    return f"{year:04}-{number + 1:02}"


class Found(NamedTuple):
    """The figures that the months give for a day, and the month of each that is stale."""

    figures: Figures
    stale: dict[str, str]
    years_behind: float = 0.0
    """How long ago a stale `price_index` would have been the latest that there is."""


@dataclass(frozen=True)
class Months:
    """The two series of one currency. Once `revised`, each is in order and has no gap."""

    price_index: Series = field(default_factory=dict)
    cash_yield: Series = field(default_factory=dict)

    def listed(self) -> list[Month]:
        months = sorted({*self.price_index, *self.cash_yield})
        return [Month(each, self.price_index.get(each), self.cash_yield.get(each)) for each in months]

    def revised(self, new: "Months") -> "Months":
        """With the new figures in place of its own. Raises InvalidInput unless the whole is sound."""
        pairs = (self.price_index, new.price_index), (self.cash_yield, new.cash_yield)
        whole = Months(*(dict(sorted({**old, **more}.items())) for old, more in pairs))
        if faults := list(islice(whole._faults(), MAX_FAULTS)):
            raise InvalidInput(*faults)
        return whole

    def inflation(self, month: str) -> float | None:
        """Over the twelve months that end with this one."""
        now, then = self.price_index.get(month), self.price_index.get(_shifted(month, -12))
        return now / then - 1 if now and then else None

    def on(self, day: dt.date, start: dt.date) -> Found:
        """What they give a plan of this start. A night's plans share few such pairs of months, so each is kept."""
        if (found := self._found.get(key := (day.year, day.month, start.year, start.month))) is None:
            found = self._found[key] = self._find(month_of(day), month_of(start))
        return found

    def _find(self, today: str, start: str) -> Found:
        """The start takes its month by the same rule as the day, so that the index is 1 then."""
        found = dict[str, tuple[float, str]]()
        if month := self._latest_before("price_index", today):
            if base := self.price_index.get(self._latest_before("price_index", start) or start):
                found["price_index"] = self.price_index[month] / base, month
            if (inflation := self.inflation(month)) is not None:
                found["inflation"] = inflation, month
        if month := self._latest_before("cash_yield", today):
            found["cash_yield"] = self.cash_yield[month], month
        ages = {name: _ordinal(today) - _ordinal(month) for name, (_, month) in found.items()}
        stale = {name: found[name][1] for name, age in ages.items() if age > FRESH_MONTHS}
        figures = {name: found[name][0] for name, age in ages.items() if name == "price_index" or age <= RATE_MONTHS}
        return Found(figures, stale, (ages["price_index"] - 1) / 12 if "price_index" in stale else 0.0)

    def _latest_before(self, name: str, month: str) -> str | None:
        first, last = self._ends[name]
        latest = min(_shifted(month, -1), last)
        return latest if first and latest >= first else None

    @cached_property
    def _found(self) -> dict[tuple[int, ...], Found]:
        return {}

    @cached_property
    def _ends(self) -> dict[str, tuple[str, str]]:
        both = {"price_index": self.price_index, "cash_yield": self.cash_yield}
        return {name: (min(series, default=""), max(series, default="")) for name, series in both.items()}

    def _faults(self) -> Iterator[Fault]:
        for name, series in (("price_index", self.price_index), ("cash_yield", self.cash_yield)):
            if len(series) > MAX_MONTHS:
                yield _fault("too_long", f"{name} must have at most {MAX_MONTHS:,} months", max_length=MAX_MONTHS)
            for before, month in pairwise(series):
                if (first := _shifted(before, 1)) != month:
                    gap = first if (last := _shifted(month, -1)) == first else f"{first} to {last}"
                    detail = f"{name} has a gap: {gap} is neither stored nor sent. If none was published, estimate it"
                    yield _fault("gap_in_months", detail, month=first)
        yield from self._jumps()
        yield from self._percentages()

    def _jumps(self) -> Iterator[Fault]:
        rise = 0.0
        for (before, old), (month, new) in pairwise(self.price_index.items()):
            was_fast, rise = rise > FAST_RISE, new / old - 1
            if month == _shifted(before, 1) and (rise < -DEEPEST_FALL or (rise > STEEPEST_RISE and not was_fast)):
                detail = (
                    f"price_index jumps from {old:g} in {before} to {new:g} in {month}, as if it were rebased or were "
                    "no index; send the whole series on one base, or delete the stored one first"
                )
                yield _fault("index_jumps", detail, month=month)

    def _percentages(self) -> Iterator[Fault]:
        """One is named, as the others have the same cause."""
        for month, rate in self.cash_yield.items():
            known = min(month, self._ends["price_index"][1] or month)
            if not LOWEST_YIELD <= rate <= HIGHEST_REAL_YIELD + min(max(self.inflation(known) or 0.0, 0.0), 1.0):
                detail = f"the cash_yield of {month} looks like a percentage; give a fraction, so {rate / 100:g}"
                yield _fault("looks_like_percentage", f"{detail} for {rate:g}%", month=month)
                return


def _fault(code: str, detail: str, **values: object) -> Fault:
    return Fault(detail, "/months", code=code, values=values)


def read_months(document: object) -> Months:
    sent = dict[str, SentMonth]()
    for number, each in enumerate(validated(SentConditions, document).months):
        if sent.setdefault(each.month, each) != each:
            raise InvalidInput(Fault(f"is {each.month} again, with other figures", f"/months/{number}/month"))
    return Months(
        {month: each.price_index for month, each in sent.items() if each.price_index is not None},
        {month: each.cash_yield for month, each in sent.items() if each.cash_yield is not None},
    )


NO_MONTHS, _NOTHING = Months(), Found({}, {})


class Assumptions(Protocol):
    """What a plan assumes. A solution's manifest has it."""

    @property
    def start(self) -> dt.date | None: ...
    @property
    def currency(self) -> str | None: ...
    @property
    def economy(self) -> Economy | None: ...


class Unsolved(NamedTuple):
    """The `Assumptions` of a plan that has no solution yet."""

    start: dt.date | None
    currency: str | None
    economy: Economy | None

    @classmethod
    def of(cls, problem: Problem) -> "Unsolved":
        return cls(problem.start, problem.currency, problem.reviews.economy if problem.reviews else None)


class Known(NamedTuple):
    """What the service knows of prices and interest for one plan: its tenant's months, and its own earlier rates."""

    by_currency: Mapping[str, Months]
    earlier: EarlierRates = ()

    def figures(self, plan: Assumptions, moment: Moment, from_store: bool | None) -> tuple[Figures, Notice | None]:
        """Those that the moment lacks, and any warning. `from_store` is a question's `stored_conditions`.

        With any stored figure come all three, so that months which are stored later cannot change the same question.
        """
        start, economy = plan.start, plan.economy
        if start is None or economy is None:
            return {}, None
        t = (moment.date - start).days / DAYS_PER_YEAR if moment.date else moment.t or 0.0
        if not 0 <= t <= min(_LONGEST_PLAN, dt.MAXYEAR - start.year):
            return {}, None
        months = None if from_store is False else self.by_currency.get(plan.currency or "")
        found = months.on(moment.date or start + dt.timedelta(round(t * DAYS_PER_YEAR)), start) if months else _NOTHING
        lacking = [name for name in CONDITIONS if getattr(moment, name) is None]
        figures = {name: found.figures[name] for name in lacking if name in found.figures}
        if found.years_behind and "price_index" in figures:
            known_until = max(t - found.years_behind, 0.0)
            figures["price_index"] *= self._prices(start, economy, t) / self._prices(start, economy, known_until)
        if len(figures) < len(lacking) and (figures or self.earlier):
            planned = self._prices(start, economy, t), math.expm1(economy.cash_rate), math.expm1(economy.inflation)
            figures = {name: each for name, each in zip(CONDITIONS, planned, strict=True) if name in lacking} | figures
        return figures, _warning(found, lacking) if t > 1 and plan.currency else None

    def _prices(self, start: dt.date, economy: Economy, t: float) -> float:
        """As planned."""
        return math.exp(economy.inflation * t) * price_factor(self.earlier, start, economy.inflation, t)


def _warning(found: Found, lacking: list[str]) -> Notice | None:
    if "price_index" in lacking and "price_index" not in found.figures:
        return _UNKNOWN
    if found.stale and (months := [found.stale[name] for name in lacking if name in found.stale]):
        detail = f"The latest prices or interest known are those of {min(months)}."
        return Notice("conditions_stale", f"{detail} The advice estimates today's from them and the plan.")
    return None


def with_figures(question: Asked, figures: Figures) -> Asked:
    """A row of a batch may be a struct that only reads like its model."""
    if not figures:
        return question
    return question.model_copy(update=figures) if isinstance(question, BaseModel) else replace(question, **figures)
