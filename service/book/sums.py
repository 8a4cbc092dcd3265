"""The sums of a preview. They add up over the parts of a batch, and never over currencies."""

from dataclasses import dataclass, field
from operator import add

from goalfolio.core.plan.values import MINOR_UNITS
from goalfolio.service.book.schema import Preview, PreviewSums, TradingSums


@dataclass
class Tally:
    by_currency: dict[str, list[float]] = field(default_factory=dict)
    """The sums of the terms in `count`. Plans without a currency are under the empty text."""

    def count(self, currency: str | None, wealth: float, preview: Preview) -> None:
        terms = [1, wealth, preview.odds_change is not None, preview.odds_change or 0.0]
        for side in (preview.today, preview.rollout):
            terms += side.turnover, side.fees, side.tax, side.turnover > 0
        self._add(currency or "", terms)

    def joined(self, other: "Tally") -> "Tally":
        both = Tally(dict(other.by_currency))
        for currency, terms in self.by_currency.items():
            both._add(currency, terms)
        return both

    def sums(self) -> list[PreviewSums]:
        return [_sums(currency, *terms) for currency, terms in sorted(self.by_currency.items())]

    def _add(self, currency: str, terms: list[float]) -> None:
        self.by_currency[currency] = list(map(add, self.by_currency.get(currency, [0.0] * len(terms)), terms))


def money(amount: float, currency: str | None) -> float:
    """Without the noise that adding leaves in the last digits."""
    return round(amount, MINOR_UNITS[currency]) if currency else amount


def _sums(currency: str, accounts: float, wealth: float, with_odds: float, odds: float, *sides: float) -> PreviewSums:
    today, rollout = (
        TradingSums(money(turnover, currency), money(fees, currency), money(tax, currency), round(trading))
        for turnover, fees, tax, trading in (sides[:4], sides[4:])
    )
    change = odds / with_odds if with_odds else None
    return PreviewSums(currency or None, round(accounts), money(wealth, currency), today, rollout, change)
