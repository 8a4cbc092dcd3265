"""Which goals have a `minimum_probability` that is worth showing. For the others it is always 1."""

from goalfolio.core.solution.manifest import Manifest


def goals_with_minimum(manifest: Manifest) -> set[str]:
    bills = map(manifest.bill, range(len(manifest.due_times)))
    return {payment.goal for bill in bills for payment in bill if payment.minimum}
