"""The plans that the API reference shows."""

from pydantic import JsonValue

PAPER: JsonValue = {
    "market": {"mu": 0.3, "sigma": 0.4, "r": 0},
    "fees": {"fixed": 0.02},
    "goals": [{"t": 1, "amount": 3, "weight": 1}, {"t": 2, "amount": 6, "weight": 0.2}],
}

HOUSEHOLD: JsonValue = {
    "name": "Wedding and house",
    "start": "2027-01-01",
    "currency": "EUR",
    "inflation": 0.02,
    "market": {"compound_return": 0.067, "sigma": 0.165, "cash_yield": 0.03},
    "fees": {"fixed": 6.45, "rate": 0.0025, "min": 3, "max": 55},
    "stock_limit": {"share": 0.8},
    "deposits": [{"date": "2027-02-01", "amount": 800, "every": "month", "count": 59}],
    "goals": [
        {"name": "wedding", "date": "2029-06-01", "amount": 15000, "weight": 0.4},
        {"name": "house", "date": "2032-01-01", "amount": 100000},
    ],
}
