"""Tax lots: checked against their holding, put in the order in which they are sold, and named in an order."""

import datetime as dt
import math
from collections.abc import Sequence
from operator import attrgetter
from typing import cast

import numpy as np

from goalfolio.core.advice import structs
from goalfolio.core.advice.question import FundHolding
from goalfolio.core.advice.results import TaxLot
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.money import rounded
from goalfolio.core.model.tax import COST, DAY, SHARES
from goalfolio.core.solution.manifest import Manifest

_DATE = attrgetter("date")


class LotsDoNotFit(Exception):
    """The message says how."""


def checked_lots(manifest: Manifest, holding: FundHolding, today: dt.date | None) -> tuple[list[TaxLot], float, float]:
    """The lots in selling order, with their shares and their basis."""
    lots, method = cast(list[TaxLot], holding.lots), manifest.menu.tax_lots if manifest.menu else "average"
    shares, basis = math.fsum([lot.shares for lot in lots]), math.fsum([lot.basis for lot in lots])
    dates = [lot.date for lot in lots if lot.date]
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
    if method == "fifo" and len(lots) > 1:
        if len(dates) == len(lots):
            lots = sorted(lots, key=_DATE)
        elif manifest.start:  # without one, an answer's new lots have no date, and so all count in the order given
            raise LotsDoNotFit("needs the date of each lot, as the oldest is sold first")
    elif method == "highest_cost":
        lots = sorted(lots, key=lambda lot: -lot.basis / lot.shares)
    return lots, shares, basis


def lot_rows(lots: Sequence[TaxLot]) -> Floats:
    """As the kernels take them."""
    rows = np.empty((len(lots), 3))
    rows[:, SHARES], rows[:, COST] = [lot.shares for lot in lots], [lot.basis for lot in lots]
    rows[:, DAY] = [lot.date.toordinal() if lot.date else 0 for lot in lots]
    return rows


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
