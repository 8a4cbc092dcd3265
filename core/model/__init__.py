"""The mathematics that every part agrees on: the market, the goals, fees, money, orders and the ledger."""
