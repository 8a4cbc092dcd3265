"""`goalfolio propose`."""

from pathlib import Path
from typing import Any

import orjson
from typer import BadParameter

from goalfolio.cli import files, terminal
from goalfolio.cli.files import read_plan_file
from goalfolio.cli.terminal import say, table
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import percent
from goalfolio.core.kernels.loading import share_compiling
from goalfolio.core.proposal.proposing import propose_plan
from goalfolio.core.proposal.results import Annuity, Proposal, ProposedPlan, Remedy
from goalfolio.core.solver.solve import solve_plan


def propose(
    path: Path, targets: list[str], quotes: list[str], request: dict[str, Any], folder: Path | None, *, as_json: bool
) -> None:
    """`request` has the portfolio and the sample."""
    if not (targets or quotes):
        raise BadParameter("is required, such as home=0.8, unless there is an --annuity", param_hint="--target")
    moment = {} if request.keys() & {"t", "date"} else {"t": 0}
    document = request | moment | {"targets": [_target(flag) for flag in targets], "plan": read_plan_file(path)}
    document["annuities"] = [_quote(flag) for flag in quotes]
    if folder and (folder == files.STANDARD or folder.is_file()):
        raise InvalidInput(Fault("must be a folder; --json prints the plans", parameter="output"))
    share_compiling()
    with terminal.progress_bar() as start:
        progress = start("Searching (a machine's first run compiles for a minute)")
        try:
            proposal = propose_plan(document, solve_plan, progress=progress)
        except InvalidInput as error:
            raise InvalidInput(
                *(_in_flags(fault, {"targets": targets, "annuities": quotes}) for fault in error.faults)
            ) from None
    if as_json:
        files.write(files.STANDARD, orjson.dumps(proposal, option=orjson.OPT_APPEND_NEWLINE))
    else:
        _show(proposal)
    if folder:
        _save(proposal, folder)
    elif not as_json:
        terminal.remark("To keep the plans, add --output FOLDER.")


def _target(flag: str) -> dict[str, str | float]:
    """It is read from the end, so that a goal's name may hold an equals sign."""
    goal, equals, chance = flag.rpartition("=")
    try:
        return {"goal": goal, "probability": float(chance if equals else "")}
    except ValueError:
        raise BadParameter(f"{flag!r} must be GOAL=CHANCE, such as home=0.8", param_hint="--target") from None


def _quote(flag: str) -> dict[str, Any]:
    name, *details = (part.strip() for part in flag.split(","))
    name, _, rate = name.rpartition("=")
    quote: dict[str, Any] = {"name": name or None}
    for field, _, text in (each.partition("=") for each in (f"rate={rate}", *details)):
        try:
            quote[field] = orjson.loads(text) if field in ("rate", "survivor_share", "follows_prices") else text
        except ValueError:
            example = "indexed=0.045,follows_prices=true,life=Ann,survivor_share=0.5"
            raise BadParameter(
                f"{flag!r} must be NAME=RATE with any details, such as {example}", param_hint="--annuity"
            ) from None
    return quote


_FLAGS = {"targets": "target", "annuities": "annuity", "holdings": "holding"}


def _in_flags(fault: Fault, lists: dict[str, list[str]]) -> Fault:
    """A fault in the plan points into its file, and any other names its flag."""
    field, _, rest = (fault.pointer or "/")[1:].partition("/")
    if field == "plan":
        return Fault(fault.detail, f"/{rest}")
    if field in lists and rest:
        index, _, inner = rest.partition("/")
        return Fault(
            f"{lists[field][int(index)]!r}: {f'{inner} ' * bool(inner and field == 'annuities')}{fault.detail}",
            parameter=_FLAGS[field],
        )
    return Fault(fault.detail, parameter=_FLAGS.get(field, field))


def _remedies(proposal: Proposal) -> dict[str, Remedy]:
    members = vars(proposal.remedies) if proposal.remedies else {}
    return {name: each for name, each in members.items() if isinstance(each, Remedy)}


def _show(proposal: Proposal) -> None:
    remedies = proposal.remedies
    if proposal.goals:
        say(f"The target for {remedies.goal} is missed." if remedies else "Every target is met.", "bold")
        say()
    _odds(proposal)
    if found := _remedies(proposal):
        say()
        say("Each of these is enough alone:" if len(found) > 1 else "This is enough:", "bold")
        for remedy in found.values():
            say(f"- {remedy.detail}")
    if remedies and remedies.notes:
        say()
        say("What does not help enough:", "bold")
        for note in remedies.notes:
            say(f"- {note.detail}")
    if proposal.annuity:
        _annuity(proposal.annuity)
    for warning in proposal.warnings:
        say()
        say(f"Warning: {warning.detail}", "yellow")


def _annuity(annuity: Annuity) -> None:
    say()
    say(annuity.detail, "bold")
    if not annuity.premium:
        return
    both = annuity.before, annuity.after
    rows = [("Weighted shortfall", *(f"{each.weighted_shortfall:,.0f}" for each in both))]
    for goals in zip(*(each.goals for each in both), strict=True):
        rows.append((f"{goals[0].name}: odds", *(percent(each.probability) for each in goals)))
        if lowest := [percent(each.lowest_payment.p5) for each in goals if each.lowest_payment]:
            rows.append((f"{goals[0].name}: lowest payment, bad case", *lowest))
    if annuity.before.outlives_money is not None:
        rows.append(("Outliving the money", *(percent(each.outlives_money or 0.0) for each in both)))
    rows.append(("Left, middle case", *(f"{each.leftover.p50:,.0f}" for each in both if each.leftover)))
    table(("", "Without", "With"), rows, numbers=range(1, 3))
    say(f"Go on with --cash {annuity.cash:.15g}{', which the first answer covers by a sale' * (annuity.cash < 0)}.")


def _odds(proposed: ProposedPlan) -> None:
    weights = {goal.get("name") or f"goal {n}": goal["weight"] for n, goal in enumerate(proposed.plan["goals"], 1)}
    goals, blanks = [*proposed.goals, *proposed.other_goals], [""] * len(proposed.other_goals)
    columns = {
        "Goal": [goal.name for goal in goals],
        "Target": [percent(goal.target) for goal in proposed.goals] + blanks,
        "Odds": [percent(goal.probability) for goal in goals],
        "Minimum paid": ["" if (chance := goal.minimum_probability) is None else percent(chance) for goal in goals],
        "Weight": [f"{weights[goal.name]:g}" for goal in goals],
        "Met": ["yes" if goal.met else "no" for goal in proposed.goals] + blanks,
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    table(list(shown), zip(*shown.values(), strict=True), numbers=range(1, len(shown)))


def _save(proposal: Proposal, folder: Path) -> None:
    plans = {"plan.json": proposal.plan} | {f"{name}.json": each.plan for name, each in _remedies(proposal).items()}
    if proposal.annuity and proposal.annuity.premium:
        plans["annuity.json"] = proposal.annuity.plan
    files.make_folder(folder)
    for name, plan in plans.items():
        files.write(folder / name, orjson.dumps(plan, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
    terminal.remark(f"Wrote {', '.join(plans)} to {folder}.")
