"""What a goal loses when it is paid too little, and how one sum is shared among the goals of a day.

A day's payments are cut into tranches, which are paid in order. The solvers, the actions and the projections all
take the loss and the sharing from here. A shortfall s in a tranche of the size R and the weight w costs

    linear    w s            gradual          w s (0.3 + 0.7 s / R)
    squared   w s² / R       all_or_nothing   w R, for any s > 0
"""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Records, columns_of, inline_kernel, lean_kernel
from goalfolio.core.kernels.interpolation import first_from
from goalfolio.core.model.money import Broker

Loss = Literal["linear", "squared", "all_or_nothing", "gradual"]

BENDS = {"squared": 1.0, "gradual": 0.7}
"""The share of a loss that grows with the square of the shortfall."""
MINIMUM_WEIGHT, PROTECTED_WEIGHT = 10.0, 30.0
"""A shortfall in a minimum counts so many times its goal's weight; and in one to protect that cash cannot guarantee."""
LEAST_CUT = 0.01
"""With reviews, no payment is cut by less than this share of it."""
ROUNDING = 2e-5
"""Of a payment. A cut of just the tolerance stays within it, though it is rounded to the next cent."""
SLICES = 8
"""A bent rest that shares its day with other goals is cut into so many tranches, so that they take turns."""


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
    minimum: float = 0.0
    """The share of `due` that the client must have."""
    loss: Loss = "linear"
    """What a shortfall in the rest costs."""
    protected: bool = False
    indexed: float = 0.0
    """If the payment follows prices, the sum that the goal gets, before rounding; else 0."""
    minimum_weight: float = MINIMUM_WEIGHT
    has_floor: bool = False
    """Whether it is never cut below its share of what cash could pay: the least payment of a gradual series."""
    net_share: float = 1.0
    """What a tax on withdrawals leaves of it for the goal."""
    tolerance: float = 0.0
    """The share of it that may go unpaid while its goal still counts as met."""

    @property
    def max_loss(self) -> float:
        """The loss if nothing is paid, in the money of the plan's start."""
        return self.weight * self.due * (1 + (self.minimum_weight - 1) * self.minimum)


class Tranche(NamedTuple):
    """A part of a payment that is paid as one, and has one kind of loss."""

    payment: int
    """Its place in the day's bill."""
    amount: float
    loss: float
    """If none of it is paid."""
    bend: float
    """The share of that loss that grows with the square of the shortfall."""
    least_cut: float
    indivisible: bool
    """Whether any shortfall costs the whole loss."""
    is_minimum: bool
    has_floor: bool
    indexed: float
    minimum: float
    net_share: float
    """These four are its payment's."""
    first: float
    last: float
    """The shares of the payment's rest at which it begins and ends."""


TRANCHE = columns_of(Tranche)


class LossCurve(NamedTuple):
    """A day's loss against the sum paid. The first k tranches cost `paid[k]` in all, and leave the loss `loss[k]`."""

    tranches: Records
    paid: Floats
    loss: Floats
    forced: int
    """So many tranches are paid whenever the holdings allow."""


def loss_curve(bill: Sequence[Payment], scaled: Callable[[float], float], loss_unit: float = 1.0) -> LossCurve:
    """For payments in paying order. `scaled` turns the plan's money into the caller's.

    Minimums come first, by falling weight. Then come the rests that must be paid, and then the others.
    """
    minimums, forced, optional = [], [], []
    for k, payment in enumerate(bill):
        minimum, rest = _tranches(k, payment, scaled, loss_unit)
        minimums += [minimum] if minimum.amount > 0 else []
        # A rest that is smaller than the least cut cannot be cut.
        must_pay = payment.essential or (payment.protected and not minimum.amount) or rest.amount < rest.least_cut
        if rest.amount > 0:
            forced += [rest] if must_pay else []
            optional += [] if must_pay else [rest]
    if len(optional) > 1 and any(rest.bend for rest in optional):
        optional = sorted((part for rest in optional for part in _sliced(rest)), key=_falling_weight)
    tranches = [*sorted(minimums, key=_falling_weight), *forced, *optional]
    paid = np.array([*accumulate((tranche.amount for tranche in tranches), initial=0.0)])
    loss = np.array([*accumulate((tranche.loss for tranche in reversed(tranches)), initial=0.0)][::-1])
    return LossCurve(np.array(tranches, TRANCHE), paid, loss, len(minimums) + len(forced))


def _tranches(k: int, payment: Payment, scaled: Callable[[float], float], loss_unit: float) -> tuple[Tranche, Tranche]:
    """The minimum and the rest. If rounding leaves nothing of one, the other takes its loss."""
    due, minimum, whole = scaled(payment.due), scaled(payment.due * payment.minimum), payment.max_loss / loss_unit
    of_rest = whole if minimum == 0 else payment.weight * payment.due * (1 - payment.minimum) / loss_unit
    bend, indivisible = BENDS.get(payment.loss, 0.0), payment.loss == "all_or_nothing"
    of_minimum, own = (
        whole if minimum == due else whole - of_rest,
        (payment.has_floor, payment.indexed, payment.minimum, payment.net_share),
    )
    return (
        Tranche(k, minimum, of_minimum, 0.0, 0.0, False, True, *own, 0.0, 0.0),
        Tranche(k, due - minimum, of_rest, bend, LEAST_CUT * due, indivisible, False, *own, 0.0, 1.0),
    )


def _sliced(rest: Tranche) -> Iterator[Tranche]:
    """Whole money stays whole. `more` and `less` are what the rest lacks before a slice is paid, and after."""
    size, edges = rest.amount, np.linspace(rest.amount, 0.0, SLICES + 1 if rest.bend else 2)
    for more, less in pairwise(np.unique(edges.round() if size % 1 == 0 else edges)[::-1].tolist()):
        slope = 1 - rest.bend + rest.bend * (more + less) / size
        part = (more - less) / size
        loss, bend = rest.loss * part * slope, rest.bend * part / slope
        yield rest._replace(amount=more - less, loss=loss, bend=bend, first=1 - more / size, last=1 - less / size)


def _falling_weight(tranche: Tranche) -> float:
    """Equal weights must stay in their order, though rounding the amounts has made them differ a little."""
    return -float(f"{tranche.loss / tranche.amount:.4g}")


def tolerated(bill: Sequence[Payment], curve: LossCurve) -> list[float]:
    """What each tranche may lack without failing its goal. If it lacks any, the later ones of its payment lack all."""
    tranches, room, lacks = curve.tranches[["payment", "amount"]].tolist(), [0.0] * len(bill), []
    for k, amount in tranches:
        room[k] += amount * (bill[k].tolerance + ROUNDING) if bill[k].tolerance else 0.0
    for k, amount in reversed(tranches):
        lacks.append(max(room[k], 0.0))
        room[k] -= amount
    return lacks[::-1]


@lean_kernel
def reprice(repriced: LossCurve, curve: LossCurve, broker: Broker, price_gap: float) -> None:
    """Make a copy of the curve into that of today's prices. Losses are in the money of the start, and so stay."""
    for k in range(len(curve.tranches)):
        planned, tranche = curve.tranches[k], repriced.tranches[k]
        if planned.indexed > 0:
            due = _nearest(
                broker, _nearest(broker, planned.indexed * (1 + price_gap) * broker.units) / planned.net_share
            )
            minimum = _nearest(broker, due / broker.units * planned.minimum * broker.units)
            part = _nearest(broker, (due - minimum) * planned.last) - _nearest(broker, (due - minimum) * planned.first)
            tranche.amount = max(minimum if planned.is_minimum else part, 1.0 if broker.rounds else 0.0)
            tranche.least_cut = planned.least_cut * (1 + price_gap)
        repriced.paid[k + 1] = repriced.paid[k] + tranche.amount


@inline_kernel
def _nearest(broker: Broker, money: float) -> float:
    return float(np.rint(money)) if broker.rounds else money


def copy_of(curve: LossCurve) -> LossCurve:
    return LossCurve(curve.tranches.copy(), curve.paid.copy(), curve.loss, curve.forced)


@lean_kernel
def tranche_loss(tranche: Tranche, unpaid: float) -> float:
    if tranche.indivisible:
        return tranche.loss if unpaid > 0 else 0.0
    share = unpaid / tranche.amount
    return tranche.loss * share * (1 - tranche.bend + tranche.bend * share)


@inline_kernel
def _share_to(curve: LossCurve, k: int, paid: float) -> tuple[float, float]:
    """What tranche k lacks, and the sum to go on with. An optional one is passed over if a part of it is no use."""
    tranche, lack = curve.tranches[k], curve.paid[k + 1] - paid
    if lack <= 1e-14 * paid:
        return 0.0, paid
    if tranche.indivisible and k >= curve.forced:
        return tranche.amount, paid + tranche.amount
    return lack if paid > curve.paid[k] * (1 + 1e-14) else tranche.amount, paid


@lean_kernel
def loss_of_paying(curve: LossCurve, paid: float) -> float:
    loss = 0.0
    for k in range(max(first_from(curve.paid, paid), 1) - 1, len(curve.tranches)):
        lack, paid = _share_to(curve, k, paid)
        loss += tranche_loss(curve.tranches[k], lack)
        if paid <= curve.paid[k + 1]:
            return float(loss + curve.loss[k + 1])
    return loss


@lean_kernel
def fill_unpaid(unpaid: Floats, curve: LossCurve, paid: float) -> None:
    """Share out the sum `paid`: what each tranche then lacks. Any left over goes to the first that was passed over."""
    for k in range(len(curve.tranches)):
        unpaid[k], paid = _share_to(curve, k, paid)
    for k in range(len(curve.tranches) if paid > curve.paid[-1] * (1 + 1e-14) else 0):
        if unpaid[k] > 0:
            unpaid[k] -= paid - curve.paid[-1]
            break
