"""The stock holdings around a portfolio that, at the same wealth, need no order."""

from goalfolio.core.advice.continuous.trades import Policy, holds, nearest_node, target_at
from goalfolio.core.base.compiled import lean_kernel
from goalfolio.core.base.interpolation import first_from
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.money import round_off
from goalfolio.core.solution.format1.layout import NO_ORDER
from goalfolio.core.solution.format1.policy import run_of

PRECISION = 1e-6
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
    while abs(outside - inside) > max(PRECISION * wealth, 1.0 if broker.rounds else 1e-300):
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
