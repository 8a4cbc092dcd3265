"""Why an order is placed, or why none is. `advice/wording.py` puts each into words."""

HOLD, SECURED, INVEST, LOWER_RISK, RESERVE, SECURE, RAISE_CASH, STOCK_LIMIT = range(8)
PROTECT, MIN_SHARE, SURPLUS, BETWEEN_REVIEWS, SWITCH, REBALANCE = range(8, 14)
TAX = 14
"""It holds, and would trade but for the tax."""
