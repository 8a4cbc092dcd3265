"""What a goal loses when it is paid too little, and how one sum is shared among the goals of a day.

A day's payments are cut into tranches, which are paid in order. The solvers, the actions and the projections all
take the loss and the sharing from here.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.compiled import Floats, Records, columns_of, lean_kernel
from goalfolio.core.base.interpolation import first_from


@dataclass(frozen=True)
class Payment:
    """What one goal asks for on one day."""

    goal: str
    date: dt.date | None
    """The payment's own date, which a trading calendar may put after the day on which it falls due."""
    due: float
    """In the money of its day, rounded to the currency's minor unit; above 0."""
    weight: float
    """Per unit of that money, so that `weight * due` is the plan's weight times its amount; above 0."""
    essential: bool

    @property
    def max_loss(self) -> float:
        """The loss if nothing is paid, in the money of the plan's start."""
        return self.weight * self.due


class Tranche(NamedTuple):
    """A part of a payment that is paid as one, and has one kind of loss."""

    payment: int
    """Its place in the day's bill."""
    amount: float
    loss: float
    """If none of it is paid."""


TRANCHE = columns_of(Tranche)


class LossCurve(NamedTuple):
    """A day's loss against the sum paid. The first k tranches cost `paid[k]` in all, and leave the loss `loss[k]`."""

    tranches: Records
    paid: Floats
    loss: Floats
    forced: int
    """So many tranches are paid whenever the holdings allow."""


def loss_curve(bill: Sequence[Payment], scaled: Callable[[float], float], loss_unit: float = 1.0) -> LossCurve:
    """For payments in paying order. `scaled` turns the plan's money into the caller's."""
    tranches = [Tranche(k, scaled(payment.due), payment.max_loss / loss_unit) for k, payment in enumerate(bill)]
    paid = np.array([*accumulate((tranche.amount for tranche in tranches), initial=0.0)])
    loss = np.array([*accumulate((tranche.loss for tranche in reversed(tranches)), initial=0.0)][::-1])
    return LossCurve(np.array(tranches, TRANCHE), paid, loss, sum(payment.essential for payment in bill))


@lean_kernel
def tranche_loss(tranche: Tranche, unpaid: float) -> float:
    return tranche.loss * unpaid / tranche.amount


@lean_kernel
def loss_of_paying(curve: LossCurve, paid: float) -> float:
    k = max(first_from(curve.paid, paid), 1)
    if k == len(curve.paid):
        return 0.0
    return float(curve.loss[k] + tranche_loss(curve.tranches[k - 1], curve.paid[k] - paid))


@lean_kernel
def fill_unpaid(unpaid: Floats, curve: LossCurve, paid: float) -> None:
    """Share out the sum `paid`: what each tranche then lacks. A lack that floating point cannot tell from 0 is 0."""
    for k in range(len(curve.tranches)):
        lack = curve.paid[k + 1] - paid
        unpaid[k] = min(lack, curve.tranches[k].amount) if lack > 1e-14 * paid else 0.0
