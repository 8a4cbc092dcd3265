"""The commands that give advice. Their flags are the parameters of the API, under the same names."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Context, Option, Typer

from goalfolio.cli import flags
from goalfolio.core.advice.fields import HOLDING_FIELDS, MOMENT_FIELDS, PORTFOLIO_FIELDS, QUERY_FIELDS
from goalfolio.core.base.arguments import DEFAULT_URL, DateOrder, DecimalMark, OtherColumns, Review
from goalfolio.core.examples import EXAMPLES

app = Typer()


AsJson = Annotated[bool, Option("--json", help="Write JSON, for programs.")]


@app.command()
def example(name: Annotated[str | None, Argument(help=f"One of {', '.join(EXAMPLES)}.")] = None) -> None:
    """Print a plan to start from, or list them."""
    if name is None:
        print("\n".join(f"{each.name:12}{each.summary}" for each in EXAMPLES.values()))
    elif name in EXAMPLES:
        print(EXAMPLES[name].text, end="")
    else:
        raise BadParameter(f"the examples are {', '.join(EXAMPLES)}")


@app.command()
@flags.added(*flags.of_fields(QUERY_FIELDS))
def solve(
    context: Context,
    plan: Annotated[Path, Argument(help="A file of JSON or YAML, or - for standard input.")],
    *,
    holding: flags.Holdings = None,
    conditions: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Monthly prices or interest, as FRED or the ECB offers them; repeat it for each."),
    ] = None,
    odds: Annotated[bool, Option(help="Simulate markets, for the odds of each goal.")] = True,
    paths: Annotated[int, Option(help="The number of simulated markets.")] = 10_000,
    seed: Annotated[int, Option(help="The same seed gives the same markets.")] = 0,
    review: Annotated[
        Review | None, Option(help="How often the simulated client looks. By default the plan's review, or each week.")
    ] = None,
    target_probability: Annotated[
        float | None, Option(metavar="CHANCE", help="Find what it takes to meet every goal with this chance.")
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="FRACTION",
            help="For that target, the share of a goal that may be unpaid. By default each goal's own.",
        ),
    ] = None,
    scenario: flags.Scenario = None,
    history: flags.History = False,
    returns: flags.Returns = None,
    series: flags.Series = None,
    trace: flags.Trace = None,
    plot: Annotated[
        Path | None, Option(help="Draw every picture: on one sheet in a .png or .svg file, or apart in a folder.")
    ] = None,
    as_json: AsJson = False,
    **fields: Any,
) -> None:
    """Solve a plan here, with no server: what to do, and the odds.

    Without --t or --date, the answer is for the plan's start.
    """
    from goalfolio.cli.solve import solve

    for name in ("target_probability", "tolerance", "scenario", "history", "returns", "series", "trace"):
        if context.params[name] and not odds:
            raise BadParameter("needs the odds; leave out --no-odds", param_hint=f"--{name.replace('_', '-')}")
    query = _given(context, *fields) | flags.holdings_of(fields["stock"], holding)
    request = _given(context, "paths", "seed", "review", "target_probability", "tolerance")
    request["scenario"] = flags.scenario_of(scenario, history, returns, series, trace)
    solve(plan, conditions or [], query, request if odds else None, plot, as_json=as_json)


@app.command()
@flags.added(*flags.of_fields(PORTFOLIO_FIELDS | {"peak": QUERY_FIELDS["peak"]}))
def propose(
    context: Context,
    plan: Annotated[Path, Argument(help="A file of JSON or YAML, or - for standard input. It needs a review.")],
    target: Annotated[
        list[str] | None,
        Option(metavar="GOAL=CHANCE", help="Such as home=0.8. Repeat it, the most important goal first."),
    ] = None,
    *,
    annuity: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=RATE",
            help="A quote, by its yearly income for a premium of 1; repeat it for each. "
            "Details follow after commas: indexed=0.045,follows_prices=true,life=Ann,survivor_share=0.5.",
        ),
    ] = None,
    holding: flags.Holdings = None,
    paths: Annotated[int, Option(help="The number of simulated markets.")] = 10_000,
    seed: Annotated[int, Option(help="The same seed gives the same markets.")] = 0,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FOLDER", help="Write the proposed plan there, and that of each remedy."),
    ] = None,
    as_json: AsJson = False,
    **fields: Any,
) -> None:
    """Find what gives each goal the odds wanted. It tries weights, then remedies, and needs no server.

    Without --t or --date, the answer is for the plan's start.
    """
    from goalfolio.cli.propose import propose

    request = _given(context, *fields, "paths", "seed") | {"funded": fields["funded"] == "true"}
    propose(
        plan,
        target or [],
        annuity or [],
        request | flags.holdings_of(fields["stock"], holding),
        output,
        as_json=as_json,
    )


@app.command()
@flags.added(
    *flags.of_fields(MOMENT_FIELDS),
    *flags.of_columns("id", "plan_id", *QUERY_FIELDS, "currency", *HOLDING_FIELDS, "average_cost", "acquired"),
)
def advise(
    context: Context,
    holdings: Annotated[Path, Argument(help="A CSV or xlsx file of holdings, or - for standard input.")],
    url: flags.Url = DEFAULT_URL,
    api_key: flags.ApiKey = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the orders to this file as CSV; - for standard output.")
    ] = None,
    as_json: AsJson = False,
    keep: Annotated[
        bool, Option("--keep", help="Send even a small file as a batch job, whose answers the service keeps.")
    ] = False,
    plan_id: Annotated[str | None, Option(metavar="ID", help="The plan of every row.")] = None,
    current: Annotated[
        bool | None, Option("--current", help="Ask the newest solved plan that has replaced each row's.")
    ] = None,
    stored_conditions: Annotated[
        bool | None, Option(help="Take prices and interest from your stored conditions, as it does by default.")
    ] = None,
    rollout: Annotated[str | None, Option(metavar="ID", help="Preview a rollout, beside today's advice.")] = None,
    decimal: Annotated[DecimalMark | None, Option(help="The file's decimal mark.")] = None,
    date_order: Annotated[DateOrder | None, Option(help="The order in its dates.")] = None,
    encoding: Annotated[str | None, Option(help="Its encoding, if not Unicode or Windows-1252.")] = None,
    other_columns: Annotated[
        OtherColumns | None,
        Option(help="What to do with unknown columns: by default refuse, or with --fund-column ignore."),
    ] = None,
    *,
    fund_column: Annotated[
        str | None,
        Option(metavar="HEADING", help="The column of the funds' names, in a file with a row for each holding."),
    ] = None,
    cash_funds: Annotated[
        str | None, Option(metavar="NAMES", help="The names that count as cash, with commas between.")
    ] = None,
    cash: Annotated[float | None, Option(metavar="AMOUNT", help="The cash, if a file of positions has none.")] = None,
    **_fields: Any,
) -> None:
    """Turn a broker's export into orders. It needs a running service."""
    from goalfolio.cli.advise import advise

    names = context.params.keys() - {"holdings", "url", "api_key", "output", "as_json", "keep"}
    advise(holdings, _given(context, *names), url, api_key, output, as_json=as_json, keep=keep)


def _given(context: Context, *names: str) -> dict[str, Any]:
    return {name: context.params[name] for name in names if context.params[name] is not None}
