"""The stock holdings around a portfolio that, at the same wealth, need no order."""

from goalfolio.core.advice.orders import Broker, round_off
from goalfolio.core.advice.trades import Policy, holds, nearest_node, target_at
from goalfolio.core.compiled import lean_kernel
from goalfolio.core.solver.triangle import NO_ORDER

PRECISION = 1e-6
"""Of the wealth."""


@lean_kernel
def hold_range(broker: Broker, policy: Policy, cash: float, stock: float, lot: float) -> tuple[float, float]:
    return _edge(broker, policy, cash, stock, lot, 1), _edge(broker, policy, cash, stock, lot, -1)


@lean_kernel
def _edge(broker: Broker, policy: Policy, cash: float, stock: float, lot: float, direction: int) -> float:
    """Walk along the row, towards more cash or less, asking only where the answer may be an order."""
    wealth, inside = cash + stock, stock
    row, column = nearest_node(policy, cash, stock)
    while policy.floor_column <= column <= row:
        level = (policy.nodes[column] - policy.floor) / policy.scale
        below_safe = (
            level < policy.safe_cash * (1 - 1e-9) <= (policy.nodes[column + 1] - policy.floor) / policy.scale
            if column + 1 < len(policy.nodes)
            else False
        )
        probe = round_off(broker, wealth - level)
        if (
            0 < probe < wealth
            and direction * (inside - probe) > 0
            and (below_safe or target_at(policy, row, column) != NO_ORDER)
        ):
            if not holds(broker, policy, wealth - probe, probe, lot):
                return _bisect(broker, policy, wealth, inside, probe, lot)
            inside = probe
        column += direction
    end = 0.0 if direction > 0 else wealth
    return end if holds(broker, policy, wealth - end, end, lot) else _bisect(broker, policy, wealth, inside, end, lot)


@lean_kernel
def _bisect(broker: Broker, policy: Policy, wealth: float, inside: float, outside: float, lot: float) -> float:
    while abs(outside - inside) > max(PRECISION * wealth, 1.0 if broker.rounds else 1e-300):
        middle = round_off(broker, (inside + outside) / 2)
        inside, outside = (middle, outside) if holds(broker, policy, wealth - middle, middle, lot) else (inside, middle)
    return inside
