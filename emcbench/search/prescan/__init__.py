"""Ways to take a peak spectrum, and the choice among them."""

from typing import Any

from emcbench.core.ranges import Range
from emcbench.drivers.roles import Receiver
from emcbench.search.prescan.method import Method
from emcbench.search.prescan.scanned import Stepped, TimeDomain
from emcbench.search.prescan.swept import Swept
from emcbench.search.timing import Timing

CERTAINTY = 3  # a scan meets every burst of the declared cycle, which is worth so many times the sweeps' time


def method_for(receiver: Receiver[Any], span: Range, bandwidth_hz: float, timing: Timing, *, moving: bool) -> Method:
    """The cheapest. Steps that outlast a rare burst at every frequency always cost more than sweeps do."""
    can, settings = receiver.abilities, (receiver, span, bandwidth_hz, timing, moving)
    scanned = TimeDomain(*settings) if can.time_domain else Stepped(*settings)
    if not can.most_samples:
        return scanned
    swept = Swept(*settings)
    return scanned if can.time_domain and scanned.look_s <= CERTAINTY * swept.look_s else swept
