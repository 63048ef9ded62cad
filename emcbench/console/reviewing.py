"""A review on the page. Its decisions can be taken back until the operator goes on."""

import copy
from collections.abc import Iterable
from typing import Any

from emcbench.bench.review import Review
from emcbench.console.orders import Decide
from emcbench.console.rows import rows_of
from emcbench.core.errors import InputError
from emcbench.core.quantities import FREQUENCY
from emcbench.core.results import heading

MOST_DECISIONS = 200
STAGES = {"candidates": "candidate", "finals": "reading"}  # of a row


class Draft:
    """It is kept here and not in the page, so that it outlasts a reload and every page shows the same."""

    def __init__(self, review: Review) -> None:
        self._review = review
        self._decisions: tuple[Decide, ...] = ()

    def decide(self, decision: Decide) -> None:
        in_hertz = {key: _hz(getattr(decision, key)) for key in ("frequency", "to")}
        decision = decision.model_copy(update=in_hertz)
        if len(self._decisions) >= MOST_DECISIONS:
            raise InputError(f"A review takes {MOST_DECISIONS} decisions at most. Put more into the plan's finals.")
        _apply([decision], copy.deepcopy(self._review))  # which refuses what cannot be done
        self._decisions = tuple(dict.fromkeys((*self._decisions, decision)))

    def take_back(self, decision: Decide) -> None:
        self._decisions = tuple(own for own in self._decisions if own != decision)

    def conclude(self) -> int:
        """What is measured because of it is shown in another review. Returns the number of decisions."""
        decisions = self._decisions
        _apply(decisions, self._review)
        if self._review.stage == "finals" and any(decision.deed != "ambient" for decision in decisions):
            self._review.come_back()
        return len(decisions)

    def shown(self) -> dict[str, Any]:
        review = self._review
        return {
            "stage": review.stage,
            "place": heading(review.where),
            "rows": rows_of(review.findings, STAGES[review.stage]),
            "polarizations": review.polarizations,
            "decisions": [decision.model_dump() for decision in self._decisions],
        }


def _hz(frequency: str | float) -> float:
    return FREQUENCY.parse(frequency) if isinstance(frequency, str) else frequency


def _apply(decisions: Iterable[Decide], review: Review) -> None:
    for one in decisions:
        match one.deed:
            case "add":
                review.add(one.frequency)
            case "drop":
                review.drop(one.frequency)
            case "move":
                review.move(one.frequency, one.to)
            case "ambient":
                review.mark_ambient(one.frequency, one.text)
            case "again":
                review.measure_again(one.frequency)
            case "polarization":
                review.measure_polarization_again(one.text)
