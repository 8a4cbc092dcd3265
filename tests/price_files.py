"""Made-up prices, written as each site writes them."""

import datetime as dt

import numpy as np


def weekdays(first, last):
    days = np.arange(first, np.datetime64(last) + 1, dtype="datetime64[D]")
    return days[np.is_busday(days)].astype(dt.date).tolist()


def random_prices(days, seed=0, start=950):
    values = start * np.exp(np.random.default_rng(seed).normal(0.0004, 0.01, len(days)).cumsum())
    return dict(zip(days, values.round(1).tolist(), strict=True))


def yahoo(prices):
    """A price of None is a day without trading, here and in `fred`."""
    rows = [
        f"{day},{p + 7:.6f},{p + 9:.6f},{p + 3:.6f},{p + 5:.6f},{p:.6f},81200" if p else f"{day}" + ",null" * 6
        for day, p in prices.items()
    ]
    return "\n".join(["Date,Open,High,Low,Close,Adj Close,Volume", *rows])


def stooq(prices):
    rows = [f"{day},{p + 2:g},{p + 4:g},{p - 2:g},{p:g},81200\r\n" for day, p in prices.items() if p]
    return "Date,Open,High,Low,Close,Volume\r\n" + "".join(rows)


def fred(prices, heading="observation_date", missing=""):
    return f"{heading},SP500\n" + "".join(f"{day},{missing if p is None else p}\n" for day, p in prices.items())


def old_fred(prices):
    return fred(prices, "DATE", ".")


def investing(prices):
    rows = [
        f'"{day:%b %d, %Y}","{p:,.1f}","{p + 2:,.1f}","{p + 4:,.1f}","{p - 2:,.1f}","81.20K","-0.41%"'
        for day, p in reversed(prices.items())
        if p
    ]
    return "\n".join(['\ufeff"Date","Price","Open","High","Low","Vol.","Change %"', *rows])


SITES = [yahoo, stooq, fred, old_fred, investing]
