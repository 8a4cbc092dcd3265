"""Advice for the paper's model: applies the decisions of format 1, made on the nodes, to holdings between them.

`cash`, `stock` and orders are in minor units of the day's money. `nodes` (n,) are the solver's: `scale` times such a
sum, plus the deposits to come. Row i has the wealth `nodes[i]`, and column j the cash `nodes[j]`.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.kernels.compiling import Floats, Ints, Records, inline_kernel, lean_kernel
from goalfolio.core.kernels.interpolation import first_from, nearest
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import DECISION, cash_after, record, rounded_account
from goalfolio.core.model.fees import BUY, HOLD, SELL, largest_buy, smallest_sale
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.money import Broker, round_down, round_off, round_up, rounding_noise, with_limit
from goalfolio.core.model.orders import (
    Order,
    affordable,
    beyond_cap,
    buy,
    charge,
    is_rounded_away,
    liquidation_value,
    no_order,
    sell,
)
from goalfolio.core.model.problem import Situation
from goalfolio.core.solution.continuous import (
    ALL_IN,
    ALL_OUT,
    JUST_SHORT,
    NO_ORDER,
    NO_SALE,
    PAY_GOALS,
    ContinuousManifest,
    PageEntry,
    PaymentRules,
    add_values,
    run_of,
)
from goalfolio.core.solution.stored import StoredSolution

MOST_MERGES = 8


class Policy(NamedTuple):
    """The decisions of one time step: `keys` and `targets` for each run of nodes, and `forced_sale` for each row."""

    nodes: Floats
    keys: Ints
    targets: Ints
    forced_sale: Ints
    scale: float
    future_deposits: float
    floor: int
    """The column that holds no cash but those deposits."""
    reserve_column: int
    """The column that keeps the next due date's goals in cash."""
    safe_cash: float


class TradeTarget(NamedTuple):
    """Hold the stock `slope * wealth + intercept`, and in any case the cash `keep`."""

    slope: float
    intercept: float
    keep: float
    reason: int


@inline_kernel
def choose_order(broker: Broker, policy: Policy, cash: float, stock: float) -> tuple[Order, int]:
    """The one order after which the policy holds, and its reason."""
    mix = _target_mix(broker, policy, cash, stock)
    if mix.reason in (reasons.HOLD, reasons.SECURED):
        return no_order(cash, stock), mix.reason
    return _merge_orders(broker, policy, mix, cash, stock)


@lean_kernel
def _merge_orders(broker: Broker, policy: Policy, mix: TradeTarget, cash: float, stock: float) -> tuple[Order, int]:
    """A fee can move the portfolio to a row with another target. That second order is merged into the first."""
    order = first = _place(broker, mix, cash, stock)
    first_mix = mix
    if order.side == HOLD:
        return order, reasons.HOLD
    for _ in range(MOST_MERGES):
        second_mix = _target_mix(broker, policy, order.cash, order.stock)
        second = _place(broker, second_mix, order.cash, order.stock)
        if second.side == HOLD:
            return order, _reason(broker, mix, order, cash, stock)
        merged = _place(broker, second_mix, cash, stock)
        if merged.stock == order.stock:
            merged = _place(broker, TradeTarget(0.0, second.stock, second_mix.keep, second_mix.reason), cash, stock)
        order, mix = merged, second_mix
    if _must_sell(broker, cash, stock) or first_mix.reason == reasons.SECURE:
        return first, _reason(broker, first_mix, first, cash, stock)
    return no_order(cash, stock), reasons.HOLD


@lean_kernel
def holds(broker: Broker, policy: Policy, cash: float, stock: float) -> bool:
    return bool(choose_order(broker, policy, cash, stock)[0].side == HOLD)


@lean_kernel
def just_enough(broker: Broker, policy: Policy, cash: float, stock: float) -> Order:
    """A sale that only covers an essential payment, if share + drift allows the rest and more stock is better."""
    if broker.share < 1 <= broker.cap and policy.forced_sale[nearest_node(policy, cash, stock)[0]] == ALL_IN:
        order = sell(with_limit(broker, 1.0, broker.cap), 0.0, 0.0, cash, stock)
        if holds(broker, policy, order.cash, order.stock):
            return order
    return no_order(cash, stock)


@lean_kernel
def _reason(broker: Broker, mix: TradeTarget, order: Order, cash: float, stock: float) -> int:
    """What set the size of the order."""
    if order.side == HOLD:
        return reasons.HOLD
    if cash < 0:
        return reasons.RAISE_CASH
    # The limit set the size of a sale if the target alone would have left more stock than it allows.
    wealth = order.cash + order.stock
    target_stock = min(mix.slope * wealth + mix.intercept, wealth - mix.keep)
    if order.side == SELL and broker.share < 1 and target_stock >= broker.share * wealth:
        return reasons.STOCK_LIMIT
    if mix.reason in (reasons.SECURE, reasons.RESERVE):
        return mix.reason
    return reasons.INVEST if order.side == BUY else reasons.LOWER_RISK


@lean_kernel
def _must_sell(broker: Broker, cash: float, stock: float) -> bool:
    return cash < 0 or beyond_cap(broker, cash, stock)


@inline_kernel
def _target_mix(broker: Broker, policy: Policy, cash: float, stock: float) -> TradeTarget:
    # Above the safe level V is 0 only if the client does sell, so that case is decided here, and not on the grid.
    safe, must_sell = policy.safe_cash, _must_sell(broker, cash, stock)
    keep, lacking = round_up(broker, safe), safe - cash - rounding_noise(broker, safe)
    if lacking <= 0 or is_rounded_away(broker, lacking, stock):
        if must_sell:
            return TradeTarget(broker.share, 0.0, keep, reasons.STOCK_LIMIT)
        return TradeTarget(0.0, stock, 0.0, reasons.SECURED)
    if lacking <= stock and lacking <= liquidation_value(broker, stock):
        return TradeTarget(1.0, -keep, keep, reasons.SECURE)
    row, column = nearest_node(policy, cash, stock)
    target = target_at(policy, row, column)
    if target != NO_ORDER:
        # Take the node's order, unless these holdings have already gone over half way from the node to its target.
        node_cash = (policy.nodes[column] - policy.future_deposits) / policy.scale
        mix = _target_mix_at(broker, policy, target)
        node_gap = _gap(mix, node_cash, (policy.nodes[row] - policy.nodes[column]) / policy.scale)
        if node_gap != 0 and _gap(mix, cash, stock) / node_gap >= 0.5 and not (must_sell and node_gap > 0):
            return mix
    if must_sell:
        return _target_mix_at(broker, policy, policy.forced_sale[row])
    return TradeTarget(0.0, stock, 0.0, reasons.HOLD)


@inline_kernel
def nearest_node(policy: Policy, cash: float, stock: float) -> tuple[int, int]:
    nodes, floor = policy.nodes, policy.floor
    row = max(min(nearest(nodes, policy.future_deposits + policy.scale * (cash + stock)), len(nodes) - 2), floor)
    return row, max(min(nearest(nodes, policy.future_deposits + policy.scale * cash), row), floor)


@inline_kernel
def target_at(policy: Policy, row: int, column: int) -> int:
    if row == len(policy.nodes) - 1:
        return NO_ORDER
    return int(policy.targets[run_of(policy.keys, policy.nodes, row, column)])


@lean_kernel
def _target_mix_at(broker: Broker, policy: Policy, target: int) -> TradeTarget:
    if target == ALL_OUT:
        return TradeTarget(0.0, 0.0, 0.0, reasons.LOWER_RISK)
    if target == ALL_IN:
        return TradeTarget(broker.share, 0.0, 0.0, reasons.INVEST)
    if target == policy.reserve_column - 1 and policy.nodes[target] > (1 - 2 * JUST_SHORT) * policy.nodes[target + 1]:
        target += 1  # that column only marks a jump in V, and would miss the goal by a cent
    level = round_up(broker, max(policy.nodes[target] - policy.future_deposits, 0.0) / policy.scale)
    if target == policy.reserve_column:
        return TradeTarget(1.0, -level, level, reasons.RESERVE)
    return TradeTarget(1.0, -level, level if broker.lot == 0 else 0.0, reasons.INVEST)


@lean_kernel
def _gap(mix: TradeTarget, cash: float, stock: float) -> float:
    """The order that would reach the target if there were no fee."""
    return mix.slope * cash + mix.intercept - (1 - mix.slope) * stock


@lean_kernel
def _place(broker: Broker, mix: TradeTarget, cash: float, stock: float) -> Order:
    gap = _gap(mix, cash, stock)
    if mix.reason == reasons.SECURE or _must_sell(broker, cash, stock):
        return sell(broker, smallest_sale(broker.fees, -gap, mix.slope), mix.keep, cash, stock)
    if abs(gap) <= 1e-9 * (cash + stock):
        return no_order(cash, stock)
    if gap > 0:
        order = buy(broker, largest_buy(broker.fees, gap, mix.slope), mix.keep, cash, stock)
    else:
        order = sell(broker, smallest_sale(broker.fees, -gap, mix.slope), mix.keep, cash, stock)
    return order if order.size > order.fee + 1e-9 * (cash + stock) else no_order(cash, stock)


class FundingPolicy(NamedTuple):
    """A due date's rules, one for each run of nodes. `keys` says where each run begins."""

    nodes: Floats
    keys: Ints
    rules: PaymentRules
    scale: float
    curve: LossCurve


@lean_kernel
def total_to_pay(broker: Broker, funding: FundingPolicy, safe_cash: float, cash: float, stock: float) -> float:
    """The sum to pay, in whole minor units. `safe_cash` is what secures the later goals."""
    total = funding.curve.paid[-1]
    if cash + liquidation_value(broker, stock) >= total + safe_cash:
        return float(total)
    essential, desired = funding.curve.paid[funding.curve.forced], _desired_payment(broker, funding, cash, stock)
    return affordable(broker, min(max(desired, essential), total), cash, stock)


@lean_kernel
def _desired_payment(broker: Broker, funding: FundingPolicy, cash: float, stock: float) -> float:
    """By the nearest node's rule: two numbers that `solution/continuous.py` explains, as one complex number."""
    nodes = funding.nodes
    row = min(nearest(nodes, funding.scale * (cash + stock)), len(nodes) - 2)
    rule = funding.rules[run_of(funding.keys, nodes, row, min(nearest(nodes, funding.scale * cash), row))]
    if rule.imag == PAY_GOALS:
        return float(funding.curve.paid[int(rule.real)])
    spare = cash - round_up(broker, rule.real / funding.scale)
    if rule.imag != NO_SALE:
        order = round_off(broker, rule.imag / funding.scale - stock)
        spare -= order + charge(broker, BUY if order > 0 else SELL, abs(order))
    return round_down(broker, spare)


RANGE_PRECISION = 1e-6
"""The ends of the range are found to this share of the wealth."""


@lean_kernel
def hold_range(broker: Broker, policy: Policy, cash: float, stock: float) -> tuple[float, float]:
    if cash < 0:
        return stock, stock
    return _edge(broker, policy, cash, stock, 1), _edge(broker, policy, cash, stock, -1)


@lean_kernel
def _edge(broker: Broker, policy: Policy, cash: float, stock: float, direction: int) -> float:
    """The last stock that needs no order, towards more cash (1) or less (-1). It skips the runs that hold."""
    wealth, inside = cash + stock, stock
    row, column = nearest_node(policy, cash, stock)
    below_safe = first_from(policy.nodes, policy.future_deposits + policy.scale * policy.safe_cash * (1 - 1e-9)) - 1
    while policy.floor <= column <= row:
        if column != below_safe and target_at(policy, row, column) == NO_ORDER:
            beyond = _beyond_run(policy, row, column, direction)
            column = below_safe if min(column, beyond) < below_safe < max(column, beyond) else beyond
            continue
        probe = round_off(broker, wealth - (policy.nodes[column] - policy.future_deposits) / policy.scale)
        if 0 < probe < wealth and direction * (inside - probe) > 0:
            if not holds(broker, policy, wealth - probe, probe):
                return _bisect(broker, policy, wealth, inside, probe)
            inside = probe
        column += direction
    end = 0.0 if direction > 0 else wealth
    return end if holds(broker, policy, wealth - end, end) else _bisect(broker, policy, wealth, inside, end)


@lean_kernel
def _bisect(broker: Broker, policy: Policy, wealth: float, inside: float, outside: float) -> float:
    while abs(outside - inside) > max(RANGE_PRECISION * wealth, 1.0 if broker.rounds else 1e-300):
        middle = round_off(broker, (inside + outside) / 2)
        inside, outside = (middle, outside) if holds(broker, policy, wealth - middle, middle) else (inside, middle)
    return inside


@lean_kernel
def _beyond_run(policy: Policy, row: int, column: int, direction: int) -> int:
    """The nearest column in this direction that may have another target. It may lie outside the row."""
    if row == len(policy.nodes) - 1:
        return column + direction
    run, first_key = run_of(policy.keys, policy.nodes, row, column), row * len(policy.nodes)
    if direction < 0:
        return int(policy.keys[run]) - first_key - 1
    return int(policy.keys[run + 1]) - first_key if run + 1 < len(policy.keys) else row + 1


@lean_kernel
def decide(
    out: Records, accounts: Records, terms: Broker, policy: Policy, funding: FundingPolicy | None, with_range: bool
) -> None:
    """Fill `out` with a `Decision` for each `Account`. `funding` is given only if goals are to be paid now."""
    for k in range(len(accounts)):
        exact, row = rounded_account(terms, accounts[k]), out[k]
        broker, cash, stock, paid = exact.broker, exact.cash, exact.stock, 0.0
        if funding is not None:
            paid = total_to_pay(broker, funding, policy.safe_cash, cash, stock)
        left = cash_after(broker, cash, paid)
        order, reason = choose_order(broker, policy, left, stock)
        if funding is not None and left < 0 and paid == funding.curve.paid[funding.curve.forced]:
            smaller = just_enough(broker, policy, left, stock)
            order = order if smaller.side == HOLD else smaller
        record(row, accounts[k], exact, paid, order, reason)
        if with_range:
            row.allowed, row.protected, row.limit, row.limited_by = 0.0, 0, broker.share, 0
            if funding is not None:
                row.allowed = affordable(broker, funding.curve.paid[-1], cash, stock) / broker.units
            row.settled = order.side == HOLD or holds(broker, policy, order.cash, order.stock)
            least, most = hold_range(broker, policy, order.cash, order.stock)
            row.min_stock, row.max_stock = min(least / broker.units, row.stock), max(most / broker.units, row.stock)


StoredValues: TypeAlias = tuple[float, Floats, Ints, float, float, float]
"""One stored grid of values, as the arguments of `add_values` from `weight` to `shift`."""


class ContinuousSnapshot(PolicySnapshot):
    manifest: ContinuousManifest

    def __init__(self, solution: StoredSolution, situation: Situation) -> None:
        super().__init__(solution, situation)
        self._solution, self._discount = solution, self.manifest.market.interest(-situation.t)
        self._scale = self._discount / self.manifest.units
        self._policy = policy = self._read_policy()
        self._funding = funding = self._read_funding_policy() if situation.paying else None
        self._frames: list[StoredValues] = []  # read late, since decisions need no values
        top = funding.nodes[-1] if funding else policy.nodes[-1] - policy.future_deposits
        self.safe_level = float(top) / self._discount
        self.nbytes = 3000 + policy.keys.nbytes + (funding.keys.nbytes if funding else 0) + 300 * len(self.bill)

    def _decide_sums(self, accounts: Records, with_range: bool) -> Records:
        decisions = np.empty(len(accounts), DECISION)
        decide(decisions, accounts, self.broker, self._policy, self._funding, with_range)
        if with_range:
            decisions["value"] = self.values(
                accounts["cash"] - decisions["withdrawn"] - decisions["repaid"], accounts["stock"].copy()
            )
        return decisions

    def values(self, cash: Floats, stock: Floats) -> Floats:
        cash = cash - self.manifest.cash_reserve
        values, self._frames = np.zeros(len(cash)), self._frames or self._read_frames()
        for frame in self._frames:
            add_values(values, *frame, cash, stock)
        return values

    def _read_frames(self) -> list[StoredValues]:
        entries, frames = self.manifest.values_at(self.situation), []
        for entry, share in entries:
            nodes, frame, unit = self._arrays(entry, "frame", "unit")
            weight = share * self.manifest.worst_shortfall * unit[0]
            frames.append((weight, nodes, frame, entry.future_deposits, self._discount, entries[0][0].future_deposits))
        return frames

    def _read_policy(self) -> Policy:
        manifest, period, entry = self.manifest, self.situation.next_day, self.manifest.policy_at(self.situation)
        nodes, lengths, targets, forced_sale = self._arrays(entry, "lengths", "targets", "compelled")
        keys, deposits = np.add.accumulate(lengths, dtype=np.int32), entry.future_deposits
        floor, reserve = nearest(nodes, deposits), first_from(nodes, manifest.due[period] * (1 - 1e-9))
        safe_cash = max(manifest.safe_cash[period] - deposits, 0.0) / self._scale
        return Policy(nodes, keys, targets, forced_sale, self._scale, deposits, floor, reserve, safe_cash)

    def _read_funding_policy(self) -> FundingPolicy:
        nodes, lengths, rules = self._arrays(self.manifest.funding_at(self.situation), "lengths", "rules")
        return FundingPolicy(nodes, np.add.accumulate(lengths, dtype=np.int32), rules, self._scale, self.curve)

    def _arrays(self, entry: PageEntry, *names: str) -> list[NDArray[Any]]:
        """The page's nodes, and these arrays of the entry."""
        page = self._solution.page(entry.page)
        return [page["nodes"], *(page[f"{entry.slot}.{name}"] for name in names)]
