"""Each field of a question can be given in every way, and a sheet's column is never taken for one by accident."""

import pytest
from typer.main import get_command

from goalfolio.cli.commands import app
from goalfolio.core.advice.fields import HOLDING_FIELDS, MOMENT_FIELDS, PORTFOLIO_FIELDS, QUERY_FIELDS
from goalfolio.core.advice.question import FundHolding, HoldingsQuery, Moment, Query
from goalfolio.core.base.arguments import ActionArguments, MomentArguments
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.proposal.request import ProposalRequest
from goalfolio.service.batch.schema import BatchOptions
from tests.unit.test_positions import read as read_accounts
from tests.unit.test_sheets import column, refusal, values


def scalars(model):
    return {
        name
        for name, field in model.model_json_schema()["properties"].items()
        if "'array'" not in str(field) or name == "alive"
    }


def test_the_tables_and_the_client_have_every_field():
    assert MOMENT_FIELDS.keys() == scalars(Moment) == MomentArguments.__annotations__.keys()
    assert QUERY_FIELDS.keys() == scalars(Query)
    assert HOLDING_FIELDS.keys() == scalars(FundHolding) - {"fund"}
    assert ActionArguments.__annotations__.keys() == HoldingsQuery.model_fields.keys()
    assert PORTFOLIO_FIELDS.keys() <= ProjectionRequest.model_fields.keys() & ProposalRequest.model_fields.keys()


def test_advise_has_a_flag_for_each_parameter_of_a_batch():
    flags = {each.name for each in get_command(app).commands["advise"].params}
    assert BatchOptions.model_fields.keys() - flags == {"format"}


@pytest.mark.parametrize("cell", ["0.041", "0,041", "4.1%", "4,1 %", "4,1\u00a0%", "4.100%", "41E-3"])
def test_a_rate_may_be_a_percentage(cell):
    assert column("cash_yield", cell) == column("inflation", cell) == [0.041]


def test_a_price_index_has_no_thousands_and_does_not_decide_for_the_amounts():
    assert column("price_index", "1.082") == column("price_index", "1,082") == [1.082]
    assert '"3.000" on line 2 could be' in refusal("cash;stock;price_index\n3.000;0;1.082")


def test_a_brokers_own_column_is_read_only_if_it_is_named():
    file = "cash,stock,Yield,Inflation,Cash Yield,Price Index\n1,2,3%,4%,5%,6"
    assert values(file, other_columns="ignore") == [{"cash": 1, "stock": 2}]
    assert "send inflation_column=Inflation to use it" in refusal("cash,stock,Inflation\n1,2,3%")
    assert values("cash,stock,CASH_YIELD\n1,2,3%", other_columns="ignore")[0]["cash_yield"] == 0.03
    named = {"cash_yield_column": "yield", "inflation_column": "Inflation", "other_columns": "ignore"}
    assert values(file, **named) == [{"cash": 1, "stock": 2, "cash_yield": 0.03, "inflation": 0.04}]
    [account] = read_accounts("fund,value,Yield,Inflation\nUS,5,2%,yes\nSweep,1,4%,no").rows
    assert (account.faults, account.values.keys()) == ((), {"id", "cash", "holdings"})


def test_the_rows_of_an_account_must_agree_on_a_rate():
    [account] = read_accounts("fund,value,cash_yield\nUS,5,2%\nSweep,1,4%").rows
    assert list(map(str, account.faults)) == ["cash_yield: differs between lines 2 and 3"]
