"""Prints how far a client who looks now and then falls short of the paper's V."""

from benchmarks.evidence import table
from tests.cases import CASES
from tests.solved import solved

NEARLY_SAFE = (("one-goal", 5.5, 0), ("paper-high-fee", 0, 8.5), ("proportional", 0, 8.5))
REVIEWS = ("day", "week", "month")


def gap(name: str, cash: float, stock: float) -> tuple[str, ...]:
    """Weighted shortfalls in thousandths of the worst."""
    case, holdings = CASES[name], {"t": 0, "cash": cash, "stock": stock}
    (value,) = (value for *holdings, value in case.values if holdings == [cash, stock])
    runs = [solved(name).project(**holdings, review=review) for review in REVIEWS]
    unit, best_rule = case.worst_shortfall / 1000, min(rule.weighted_shortfall for rule in runs[1].comparisons)
    policy = (f"{run.weighted_shortfall / unit:.1f} ± {run.standard_error / unit:.1f}" for run in runs)
    return f"{name}: {cash}, {stock}", f"{value / unit:.1f}", *policy, f"{best_rule / unit:.1f}"


if __name__ == "__main__":
    header = "plan: cash, stock", "V", *REVIEWS, "best rule of thumb, weekly"
    print(*table(header, (gap(*place) for place in NEARLY_SAFE)), sep="\n")
