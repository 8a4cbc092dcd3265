"""Checks what a question says that an account holds, against the funds of its plan."""

from collections.abc import Sequence
from operator import attrgetter

import msgspec

from goalfolio.core.advice.schema import MAX_HOLDING, FundHolding, Query
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import printable
from goalfolio.core.model.funds import Menu
from goalfolio.core.plan.menu_rules import no_such_fund
from goalfolio.core.solution.manifest import Manifest


class Held(msgspec.Struct, gc=False):
    """One fund of a question."""

    value: float
    shares: float | None
    price: float | None
    lot: float | None
    """With a price it is at least 1."""
    basis: float | None


NOT_HELD = Held(0.0, None, None, None, None)
_FIELDS = attrgetter("fund", *Held.__struct_fields__)


def held_funds(manifest: Manifest, query: Query, *, trades: bool = True) -> list[Held]:
    """One for each of the plan's funds, in order. A question that `trades` needs prices for fees per share."""
    holdings, menu = getattr(query, "holdings", None), manifest.menu
    if holdings is None:
        if query.price is None and query.lot is not None:
            raise _refusal("price", "is required with lot, to turn an amount into shares")
        held = [
            Held(query.stock, query.shares_held, query.price, (query.lot or 1.0) if query.price else None, query.basis)
        ]
        if menu is None:
            return held
        if len(menu.funds) > 1 and any(msgspec.structs.astuple(held[0])):
            raise _refusal("holdings", "is required, as the plan has several funds; stock stands for only one")
        held += [NOT_HELD] * (len(menu.funds) - 1)
    else:
        for name in ("price", "lot", "shares_held", "basis"):
            if getattr(query, name) is not None:
                raise _refusal(name, "cannot go with holdings; give it for each of them")
        held = _by_fund(holdings, menu.funds if menu else [manifest.fund])
    if menu and (menu.gains_tax or any(menu.charges_per_share)):
        _check_enough(menu, held, holdings is not None, trades)
    return held


def _by_fund(holdings: Sequence[FundHolding], funds: list[str]) -> list[Held]:
    held = [NOT_HELD] * len(funds)
    for each in holdings:
        fund, value, shares, price, lot, basis = _FIELDS(each)
        if fund not in funds:
            raise _refusal("holdings", no_such_fund(fund, funds))
        if held[number := funds.index(fund)] is not NOT_HELD:
            raise _refusal_of(fund, "is given twice; give each fund once, with its sum")
        if price is None and (lot is not None or (value is None and shares)):
            raise _refusal_of(fund, "needs its price, to turn shares into an amount")
        if value is None and shares is None:
            raise _refusal_of(fund, "needs its value, or its shares and their price")
        if value is None and (value := shares * (price or 0.0)) > MAX_HOLDING:
            raise _refusal("holdings", f'the shares of "{printable(fund)}" must be worth at most {MAX_HOLDING:g}')
        held[number] = Held(value or 0.0, shares, price, (lot or 1.0) if price else None, basis)
    return held


def _check_enough(menu: Menu, held: list[Held], is_list: bool, trades: bool) -> None:
    for name, each, per_share in zip(menu.funds, held, menu.charges_per_share, strict=True):
        if menu.gains_tax and each.value and each.basis is None:
            field, cause = "basis", "the plan has a tax on gains"
        elif per_share and trades and each.price is None and (each.value or (not is_list and len(held) == 1)):
            field, cause = "price", "its fee is charged for each share"
        else:
            continue
        if is_list:
            raise _refusal_of(name, f"needs its {field}, as {cause}")
        raise _refusal(field, f"is required, as {cause.replace('its', 'a')}")


def holding_row(manifest: Manifest, held: Held) -> tuple[float, ...]:
    """The fields of a `Holding`."""
    price = held.price
    missing = 0.0 if held.shares is None else overstated(manifest, held.value, held.shares, price)
    return held.value, price or 0.0, price * held.lot if price and held.lot else 0.0, held.basis or 0.0, missing


def overstated(manifest: Manifest, value: float, shares: float, price: float | None) -> float:
    """The part of `value` that the shares would not fetch at their price, beyond rounding."""
    missing = value - shares * price if price else value if shares == 0 else 0.0
    rounding = 1e-12 * value if manifest.decimals is None else 0.51 / manifest.units
    return missing if missing > rounding else 0.0


def _refusal_of(fund: str, detail: str) -> InvalidInput:
    return _refusal("holdings", f'"{printable(fund)}" {detail}')


def _refusal(parameter: str, detail: str) -> InvalidInput:
    return InvalidInput(Fault(detail, parameter=parameter))
