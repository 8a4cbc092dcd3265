"""Tax lots: checked against their holding, put in the order in which they are sold, and named in an order."""

import datetime as dt
import math
from collections.abc import Sequence
from operator import attrgetter

from goalfolio.core.advice import structs
from goalfolio.core.advice.question import FundHolding
from goalfolio.core.advice.results import TaxLot
from goalfolio.core.model.money import rounded
from goalfolio.core.solution.manifest import Manifest

_SHARES, _BASIS, _DATE = attrgetter("shares"), attrgetter("basis"), attrgetter("date")


class LotsDoNotFit(Exception):
    """The message says how."""


def checked_lots(manifest: Manifest, holding: FundHolding, today: dt.date | None) -> tuple[list[TaxLot], float, float]:
    """The lots in selling order, with their shares and their basis."""
    lots = [structs.TaxLot(each.shares, each.basis, each.date) for each in holding.lots or ()]
    shares, basis, dates = (
        math.fsum(map(_SHARES, lots)),
        math.fsum(map(_BASIS, lots)),
        list(filter(None, map(_DATE, lots))),
    )
    if holding.shares is not None and not math.isclose(shares, holding.shares, rel_tol=1e-6):
        raise LotsDoNotFit(f"has {holding.shares:,.10g} shares, but its lots add up to {shares:,.10g}")
    if holding.basis is not None and not math.isclose(
        basis, holding.basis, abs_tol=len(lots) / manifest.units / 2 if manifest.currency else 0
    ):
        raise LotsDoNotFit(
            f"has a basis of {manifest.money(holding.basis)}, but its lots add up to {manifest.money(basis)}"
        )
    worth = shares * holding.price if holding.price and holding.shares is None else None
    if (
        worth is not None
        and holding.value is not None
        and not math.isclose(worth, holding.value, rel_tol=0.01, abs_tol=1 / manifest.units)
    ):
        raise LotsDoNotFit(f"is worth {manifest.money(holding.value)}, but its lots add up to {manifest.money(worth)}")
    if today and dates and max(dates) > today:
        raise LotsDoNotFit(f"has a lot of {max(dates)}, which is after the day asked about")
    method = manifest.menu.tax_lots if manifest.menu else "average"
    if method == "fifo" and len(lots) > 1:
        if len(dates) == len(lots):
            lots.sort(key=_DATE)
        elif manifest.start:  # without one, an answer's new lots have no date, and so all count in the order given
            raise LotsDoNotFit("needs the date of each lot, as the oldest is sold first")
    elif method == "highest_cost":
        lots.sort(key=lambda lot: -lot.basis / lot.shares)
    return lots, shares, basis


def after_sale(lots: Sequence[TaxLot], shares: float, decimals: int | None) -> tuple[list[TaxLot], list[TaxLot]]:
    """The lots that a sale of so many shares takes, and those that it leaves."""
    for number, lot in enumerate(lots):
        if shares < lot.shares * (1 - 1e-12):
            if shares <= 1e-12 * lot.shares:
                return list(lots[:number]), list(lots[number:])
            basis = rounded(lot.basis * shares / lot.shares, decimals)
            left = structs.TaxLot(round(lot.shares - shares, 12), rounded(lot.basis - basis, decimals), lot.date)
            return [*lots[:number], structs.TaxLot(shares, basis, lot.date)], [left, *lots[number + 1 :]]
        shares = round(shares - lot.shares, 12)
    return list(lots), []
