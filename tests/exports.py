"""Positions files in the layouts of brokers."""

import csv
import io
import random

import pytest

PRICES = {"EQ": 80, "BD": 25, "RE": 12.5}


class Export:
    """Random accounts, and a file of them in a random layout."""

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.named_by = draw.choice(["column", "title", "title", "nothing"])
        self.lots = draw.choice(["none", "plain", "dated", "marked", "marked after", "undated summary", "unmarked"])
        self.cash_at = "row" if self.named_by == "column" else draw.choice(["row", "above", "below"])
        self.totals = draw.sample(["account", "plain", "above", "file"], draw.randrange(3))
        self.cost = draw.choice(["basis", "basis", "average_cost", "average_cost", "basis per share"])
        self.rates = {fund: draw.choice([1, 1, 1, 1.25, 0.8]) for fund in PRICES}
        self.marks, self.is_padded = str.maketrans(",.", draw.choice([",.", ".,"])), draw.random() < 0.3
        self.columns = ["fund", "note", "shares", "price", "Ccy", "Worth (EUR)", "Paid (EUR)"]
        self.columns += ["id"] * (self.named_by == "column")
        draw.shuffle(self.columns)
        names = draw.choice([["Joint 4411", "Roth 4412", "Trust 4413"], ["Ada Low", "Bo Lind", "Cy Marsh"]])
        names = [None] if self.named_by == "nothing" else names[: draw.randint(1 + (self.named_by == "title"), 3)]
        self.parameters = {"fund_column": "fund", "value_column": "Worth (EUR)", "cash_funds": "Free cash"}
        self.parameters[f"{self.cost.split()[0]}_column"] = "Paid (EUR)"
        self.accounts, self.rows = {}, [["Positions on 4 January 2027"], []]
        whole = sum(map(self.write_account, names))
        if "file" in self.totals:
            self.rows.append({"fund": "Grand total", "Worth (EUR)": whole})

    def write_account(self, name):
        draw, table, held, cash = self.draw, [], {}, self.draw.randrange(10**6) / 100
        for fund in draw.sample(list(PRICES), draw.randint(1, 3)):
            count = 1 if self.lots == "none" else draw.randint(1, 3)
            lots = [(draw.choice([10, 20, 30, 47]), PRICES[fund] * draw.choice([0.5, 0.8, 1.2])) for _ in range(count)]
            shares, basis = sum(size for size, _ in lots), sum(size * cost for size, cost in lots)
            held[fund] = pytest.approx((shares * PRICES[fund], shares, PRICES[fund], basis), rel=1e-3)
            table += self.fund_rows(name, fund, lots, (shares, basis / shares))
        worth = cash + sum(each.expected[0] for each in held.values())
        self.accounts[name] = cash, held
        cash_line = ["Free cash:", cash]
        self.rows += [[name]] * (self.named_by == "title") + [cash_line] * (self.cash_at == "above")
        self.rows += [["Total value:", worth]] * ("above" in self.totals and self.named_by != "column")
        self.rows += [self.columns] * (self.named_by != "column" or len(self.accounts) == 1) + table
        self.rows += [{"id": name, "fund": "Free cash", "Worth (EUR)": cash}] * (self.cash_at == "row")
        self.rows += [{"id": name, "fund": "Total", "Worth (EUR)": worth - cash}] * ("plain" in self.totals)
        self.rows += [{"fund": "Account Total", "Worth (EUR)": worth}] * ("account" in self.totals)
        self.rows += [[], cash_line] * (self.cash_at == "below") + [[]] * draw.randrange(2)
        return worth

    def fund_rows(self, name, fund, lots, summary):
        def row(note, shares, cost):
            price, paid = float(PRICES[fund]), float(cost * shares if self.cost == "basis" else cost)
            quote = {"price": price * self.rates[fund], "Ccy": "EUR" if self.rates[fund] == 1 else "USD"}
            amounts = {"shares": shares, "Worth (EUR)": shares * price, "Paid (EUR)": paid}
            return {"id": name, "fund": fund, "note": note} | quote | amounts

        notes = [
            "Lot" if self.lots.startswith("marked") else f"202{n}-03-05" * ("dated" in self.lots) for n in range(3)
        ]
        rows = [row(note, *lot) for note, lot in zip(notes, lots, strict=False)]
        if self.lots in ("none", "plain", "dated"):
            return rows
        top = row("Summary" * self.lots.startswith("marked"), *summary)
        return [*rows, top] if self.lots == "marked after" else [top, *rows]

    def write(self):
        file = io.StringIO()
        writer = csv.writer(file, delimiter=self.draw.choice(",;\t"))
        for row in self.rows:
            cells = [row.get(name, "") for name in self.columns] if isinstance(row, dict) else row
            cells = [f"{cell:,.2f}".translate(self.marks) if isinstance(cell, float) else cell for cell in cells]
            writer.writerow(cells + [""] * (len(self.columns) - len(cells)) * self.is_padded)
        return file.getvalue()
