"""The saving at equal service: a proposal's replay against that of today's design."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from scnd_bullwhip.evaluation.costs import has_prices
from scnd_bullwhip.network.display import View, displayed, plain
from scnd_bullwhip.results.replays import Replay

if TYPE_CHECKING:
    from scnd_bullwhip.results.result import Result

ROUNDING = 1e-6
"""Of today's cost."""


@displayed
@dataclass(frozen=True, eq=False)
class Saving:
    """A proposal against today's design, when both have the least stocks for the same service.

    Attributes
    ----------
    amount, part
        Today's replayed cost less the proposal's: for each time unit, and as a part of today's
        cost besides purchases.
    recommended
        ``proposal``, or ``today`` with its stocks resized if the proposal is no cheaper.
    today, today_holdout
        Today's design with stocks sized as the proposal's are, and the same on the holdout.
    today_as_is
        Today's design with the ``stock_target`` of the tables, if they give one.
    """

    amount: float
    part: float
    recommended: str
    today: Replay
    today_holdout: Replay | None
    today_as_is: Replay | None

    @classmethod
    def _between(cls, before: "Result", after: "Result") -> "Saving | None":
        """None unless both have a replayed cost."""
        if (new := after._sized) is None or before._replays is None:
            return None
        if (old := before._sized) is None or old.total_cost is None or new.total_cost is None:
            return None
        amount = old.total_cost - new.total_cost
        part = part_saved(amount, old.total_cost, before)
        return cls(
            amount=amount,
            part=part,
            recommended="proposal" if part > ROUNDING else "today",
            today=old,
            today_holdout=before._replays.sized_later,
            today_as_is=before._as_given,
        )

    def to_dict(self) -> dict[str, Any]:
        return plain(vars(self))

    def _heading(self) -> str:
        return f"Saving at equal service: {self.amount:,.6g} for each time unit, or {self.part:.1%}"

    def _view(self) -> View:
        figures = {"recommended": self.recommended, "today's cost": self.today.total_cost}
        return View(figures, self.today.nodes, "Today's design, resized (.today.nodes)")


def part_saved(amount: Any, cost: float, today: "Result") -> Any:
    """Of today's ``cost`` besides purchases, which would dwarf it, unless there is no other."""
    rest = cost - (today.purchase_cost or 0)
    return amount / (rest if rest > ROUNDING * cost else cost or math.inf)


def besides_purchases(today: "Result") -> str:
    """What follows the `part_saved` in a sentence."""
    if not has_prices(today.network):
        return ""
    is_apart = 0 < (today.purchase_cost or 0) < (1 - ROUNDING) * (today.total_cost or 0)
    return " of the cost besides purchases" if is_apart else ""
