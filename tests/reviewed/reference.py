"""The model with reviews, solved slowly and plainly, with no code of the product. From the last goal back to today:

    H = the mean of V at the next review
    V = the least, over the payments and the orders that the rules allow, of the payments' loss + H

It takes plans in `t`, with whole amounts, one fee term, no series and no inflation. It leaves out two rules that only
tidy an answer: how a surplus is held, and that no payment is cut by under 1%.

With `market.uncertainty` every sum must follow prices, and money is that of the start. H and V are then lists, with an
entry for the low, the plan's own and the high real rate.
"""

from itertools import pairwise, product

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import norm

YEARS = {"year": 1, "quarter": 1 / 4}
LOSSES = {
    "linear": lambda s, rest: s,
    "squared": lambda s, rest: s * s / rest,
    "all_or_nothing": lambda s, rest: rest * (s > 0),
    "gradual": lambda s, rest: s * (0.3 + 0.7 * s / rest),
}
NOISE = 1e-3


def reference_values(plan, fineness):
    """V at t = 0 in each state, as a function of cash and stock. Every step is in proportion to 1 / fineness."""
    due_dates, is_uncertain = {goal["t"] for goal in plan["goals"]}, "uncertainty" in plan["market"]
    if is_uncertain:
        plan = plan | {"goals": [weighed_for_protection(goal) for goal in plan["goals"]]}
    reviews = sorted({*np.arange(0, max(due_dates), YEARS[plan["review"]]), *due_dates})
    values = [review(plan, reviews[-1], reviews[-1], leftover(plan), fineness)]
    for later, t in pairwise(reversed(reviews)):
        values = [tabulated(plan, later, value, fineness) for value in values]
        holdings = (hold_in_each_state if is_uncertain else hold)(plan, t, later, values, fineness)
        values = [review(plan, t, later, tabulated(plan, t, holding, fineness), fineness) for holding in holdings]
    return values


def weighed_for_protection(goal):
    heavier = {"protect": False, "minimum": goal["minimum"] or goal["amount"], "minimum_weight": 30}
    return goal | heavier if goal["protect"] else goal


def leftover(plan):
    weight, goals = plan.get("leftover", {"weight": 0})["weight"], plan["goals"]
    stake, amount = sum(goal["weight"] * goal["amount"] for goal in goals), sum(goal["amount"] for goal in goals)
    return lambda cash, stock: weight * stake * amount / (amount + (cash + stock).clip(0))


def lognormal(mean, deviation, slices):
    """The chance of each slice of a lognormal factor with this mean, and the factor's mean within it."""
    edges = np.linspace(-4.5, 4.5, slices + 1)
    chances = np.diff(norm.cdf(edges))
    return chances, mean * np.diff(norm.cdf(edges - deviation)) / chances


def saved(plan, t, later):
    arriving = (each for each in plan["deposits"] if t < each["t"] <= later)
    return sum(each["amount"] * np.exp(plan["market"]["r"] * (later - each["t"])) for each in arriving)


def after_returns(plan, dt, value, fineness, x=0, deposit=0):
    """The mean of `value` once cash and stock have grown for `dt` years, at a real rate that is higher by x."""
    mu, sigma, r = (plan["market"][name] for name in ("mu", "sigma", "r"))
    growth = np.exp((mu + (1 - plan["market"].get("equity", 1)) * x) * dt)
    (chances, returns), interest = lognormal(growth, sigma * np.sqrt(dt), 16 * fineness), np.exp((r + x) * dt)
    return lambda cash, stock: chances @ [value(cash * interest + deposit, stock * each) for each in returns]


def hold(plan, t, later, values, fineness):
    """H, from V at the next review."""
    return [after_returns(plan, later - t, values[0], fineness, deposit=saved(plan, t, later))]


def hold_in_each_state(plan, t, later, values, fineness):
    """The funds and cash grow, the surprise in prices scales them both, the deposits arrive, and the state moves."""
    figures, dt, deposit = plan["market"]["uncertainty"], later - t, saved(plan, t, later)
    p, deviation = (1 + figures["persistence"] ** dt) / 2, figures["inflation"] * np.sqrt(dt)
    q, (chances, surprises) = 1 - p, lognormal(np.exp(deviation**2 / 2), deviation, 16 * fineness)

    def surprised(value):
        return lambda cash, stock: chances @ [value(cash * each + deposit, stock * each) for each in surprises]

    def mixed(row):
        return lambda cash, stock: np.sum(np.c_[row] * [value(cash, stock) for value in values], axis=0)

    values = [tabulated(plan, later, surprised(value), fineness) for value in values]
    rows = [[p * p, 2 * p * q, q * q], [p * q, p * p + q * q, p * q], [q * q, 2 * p * q, p * p]]
    return [
        after_returns(plan, dt, tabulated(plan, later, mixed(row), fineness), fineness, x)
        for row, x in zip(rows, np.sqrt(2) * figures["real_rate"] * np.array([-1, 0, 1]), strict=True)
    ]


def needed_soon(plan, t, wealth):
    """The part of the wealth that `cash_months` keeps out of stock."""
    years, set_aside, in_cash = plan.get("risk", {"cash_months": 0})["cash_months"] / 12, 0, 0
    for day in sorted({goal["t"] for goal in plan["goals"] if t < goal["t"] < t + years}):
        due, paid_in = (sum(x["amount"] for x in plan[name] if t < x["t"] <= day) for name in ("goals", "deposits"))
        more = (np.minimum(due - paid_in, wealth) - set_aside).clip(0)
        set_aside, in_cash = set_aside + more, in_cash + more * (1 - (day - t) / years)
    return in_cash


def tabulated(plan, t, loss, fineness):
    """`loss`, read along straight lines between nodes. It may jump where cash secures something, so nodes lie there."""
    levels = safe_levels(plan, t, t)
    top = 1.2 * sum(goal["amount"] for goal in plan["goals"])
    evenly = np.append(np.linspace(0, top, 80 * fineness), np.geomspace(1.05 * top, 4 * top, 8 * fineness))
    rows = np.unique(np.concatenate([evenly, levels - NOISE / 2, levels - 2 * NOISE]).clip(0))
    columns = np.linspace(0, 1, 10 * fineness + 1)
    table = loss(np.outer(rows, 1 - columns).ravel(), np.outer(rows, columns).ravel()).reshape(len(rows), -1)
    read = RegularGridInterpolator((rows, columns), table)
    return lambda c, s: read(((c + s).clip(0, rows[-1]), (s / (c + s).clip(NOISE)).clip(0, 1)))


def safe_levels(plan, t, first):
    """The cash at `t` for each way of paying nothing, the minimum or all of each goal from `first` on."""
    goals = [goal for goal in plan["goals"] if goal["t"] >= first]
    ways = product(*([(goal["t"], part) for part in (0, goal["minimum"], goal["amount"])] for goal in goals))
    return np.unique([safe_cash(plan, t, sums) for sums in ways])


def safe_cash(plan, t, sums):
    """The cash at `t` that, with interest and deposits, pays each (time, amount)."""
    flows = [*sums, *((each["t"], -each["amount"]) for each in plan["deposits"] if each["t"] > t)]
    worth = [(when, amount * np.exp(plan["market"]["r"] * (t - when))) for when, amount in flows]
    return max([0, *(sum(amount for when, amount in worth if when <= day) for day, _ in sums)])


def must_pay(goal):
    return goal["amount"] if goal["essential"] or (goal["protect"] and not goal["minimum"]) else goal["minimum"]


def day_losses(goals):
    """For each whole sum paid, the loss: minimums first, then what else must be paid, then the best split."""
    goals, losses = sorted(goals, key=lambda goal: (not goal["essential"], -goal["weight"])), np.zeros(1)
    minimums = sorted((goal.get("minimum_weight", 10) * goal["weight"], goal["minimum"]) for goal in goals)
    forced = [weight * np.arange(minimum, -1, -1) for weight, minimum in reversed(minimums)]
    for goal in (goal for goal in goals if goal["amount"] > goal["minimum"]):
        rest = goal["amount"] - goal["minimum"]
        own = goal["weight"] * LOSSES[goal["loss"]](np.arange(rest, -1, -1), rest)
        if must_pay(goal) == goal["amount"]:
            forced.append(own)
        else:
            splits = [np.pad(losses + own[k], (k, rest - k), constant_values=np.inf) for k in range(rest + 1)]
            losses = np.min(splits, 0)
    for own in reversed(forced):
        losses = np.append(own[:-1] + losses[0], losses)
    return losses


def review(plan, t, later, holding, fineness):
    """V at the review at `t`, from H."""
    limit = [plan["stock_limit"], *(each for each in plan["stock_limit"]["schedule"] if each["t"] <= t)][-1]
    min_share, drift = limit["min_share"] * (later > t), plan["stock_limit"]["drift"]
    today, ahead = ([goal for goal in plan["goals"] if is_in(goal["t"], t)] for is_in in (np.equal, np.greater))
    last_days = [goal["t"] for goal in ahead if goal["protect"]]
    owed = [[(goal["t"], must_pay(goal)) for goal in ahead if goal["t"] <= day] for day in last_days]
    runs, losses = np.array([0, *(safe_cash(plan, t, sums) for sums in owed)]), day_losses(today)
    left, discount = 1 - plan["market"]["worst_fall"], np.exp(plan["market"]["r"] * (t - later))

    def fee(order):
        return plan["fees"]["fixed"] + plan["fees"]["rate"] * abs(order)

    def bounds(wealth, protected, leeway=0):
        """The least and the most stock. `cushion` is the inequality of protection, solved for the stock."""
        at_risk = 1 - discount * left * (1 - plan["fees"]["rate"])
        cushion = np.maximum(wealth - protected, (wealth - protected - discount * fee(0)) / at_risk)
        most = np.minimum(limit["share"] * wealth, wealth - needed_soon(plan, t, wealth)) + leeway * wealth
        most = np.minimum(np.minimum(most, wealth), np.where(protected > 0, cushion, np.inf)).clip(0)
        return np.minimum(min_share * wealth, most), most

    def after_best_order(cash, stock, protected):
        wealth, parts = cash + stock, np.linspace(0, 1, 5 * fineness + 1)[:, None]
        orders = -stock
        for _ in range(4):  # an order's target depends on its own fee
            least, most = bounds(wealth - fee(orders), protected)
            orders = least + parts * (most - least) - stock
        orders = np.vstack([orders, np.outer([-1, 1], np.full_like(cash, plan["min_order"]))])
        least, most = bounds(wealth - fee(orders), protected)
        allowed = (least - NOISE <= stock + orders) & (stock + orders <= most + NOISE)
        allowed &= wealth - fee(orders) >= protected - NOISE
        traded = np.where(allowed, holding(cash - orders - fee(orders), stock + orders), np.inf)
        large = np.where((abs(orders) >= plan["min_order"]) | (stock + orders < NOISE), traded, np.inf).min(0)
        least, most = bounds(wealth, protected)[0], bounds(wealth, protected, drift)[1]
        may_hold = (least - drift * wealth - NOISE <= stock) & (stock <= most + NOISE) & (cash > -NOISE)
        best = held = holding(cash, stock)
        for better in (traded.min(0), large, np.where(may_hold, np.minimum(held, large), np.inf)):
            best = np.where(np.isfinite(better), better, best)  # a small order, or none, if no other keeps the rules
        return best

    def value(cash, stock):
        liquid, total = cash + (stock - fee(stock)).clip(0), len(losses) - 1
        forced = np.minimum(sum(map(must_pay, today)), liquid)
        protected = np.where(runs[:, None] <= liquid - forced + NOISE, runs[:, None], 0).max(0)
        most = np.minimum(liquid - protected + NOISE / 2, total)
        ends = {sum(sums) for sums in product(*((must_pay(goal), goal["amount"]) for goal in today))}
        keeping = (liquid - level for level in safe_levels(plan, t, later))
        parts = [*np.linspace(min(ends), total, 6 * fineness), cash, *keeping] if len(ends) > 1 else []
        payments = np.array([np.clip(paid, forced, most) for paid in (*ends, *parts)])
        afterwards = [after_best_order(cash - paid, stock, protected) for paid in payments]
        return (np.interp(payments, range(total + 1), losses) + afterwards).min(0)

    return value
