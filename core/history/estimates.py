"""The lognormal market that fits a run of monthly returns."""

import math
from dataclasses import dataclass

import numpy as np

from goalfolio.core.history.returns import MonthlyReturns


@dataclass(frozen=True)
class FundEstimate:
    """Yearly figures, as a plan has them. Their standard errors take the months to be independent and lognormal."""

    compound_return: float
    sigma: float
    return_error: float
    sigma_error: float


def estimate_funds(returns: MonthlyReturns) -> dict[str, FundEstimate]:
    estimates, months = {}, len(returns)
    for name, series in returns.funds.items():
        logs = np.log1p(series)
        growth, sigma = math.exp(12 * logs.mean()), float(logs.std(ddof=1)) * math.sqrt(12)
        errors = growth * sigma / math.sqrt(months / 12), sigma / math.sqrt(2 * (months - 1))
        estimates[name] = FundEstimate(growth - 1, sigma, *errors)
    return estimates


def estimate_correlations(returns: MonthlyReturns) -> list[list[float]]:
    """Of two or more funds that move. Rounding can make a matrix that no market has; it then keeps more decimals."""
    exact = np.corrcoef(np.log1p(list(returns.funds.values())))
    for decimals in range(3, 13):
        matrix = ((exact + exact.T) / 2).round(decimals) + 0.0  # the sum has no -0.0
        if np.linalg.eigvalsh(matrix).min() > -1e-10:
            break
    rows: list[list[float]] = matrix.tolist()
    return rows
