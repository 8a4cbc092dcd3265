"""A book of clients whose plans name a view of the market, and are quick to solve."""

VIEW = {"market": {"compound_return": 0.06, "sigma": 0.16, "cash_yield": 0.02}, "inflation": 0.02}
NEW_VIEW = {"market": VIEW["market"] | {"cash_yield": 0.05}, "inflation": 0.02}
DAY = {"date": "2028-03-01", "funded": True}


def client_plan(number=0, **changes):
    return {
        "metadata": {"account": f"A-{number}"},
        "start": "2027-01-01",
        "currency": "EUR",
        "review": "year",
        "grid": {"nodes": 12},
        "market": "house",
        "fees": {"fixed": 5},
        "stock_limit": {"share": 0.8},
        "goals": [{"name": "car", "date": "2031-01-01", "amount": 10_000 + 10 * number}],
    } | changes


def holdings(number=0):
    return {"cash": 9000 - 1700 * (number % 5), "stock": 2100 * (number % 5)}


def months(first_year=2026, count=26, rise=0.003, cash_yield=0.03):
    """By default up to February 2028."""
    return [
        {"month": f"{first_year + n // 12}-{n % 12 + 1:02}", "price_index": round(100 * (1 + rise) ** n, 3)}
        | {"cash_yield": round(cash_yield + n / 10_000, 4)}
        for n in range(count)
    ]
