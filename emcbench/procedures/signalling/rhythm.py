"""How long a reading must last to meet one of the modem's frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.procedures.signalling.carrier import FADED_DB, Carrier, CarrierSearch
from emcbench.procedures.signalling.frames import CYCLES, Frames
from emcbench.search.timing import WATCH_S

FURTHER_WATCHES = 3
UNMET = 0.005  # the share of the readings that may meet no frame of a modem with random gaps


@dataclass(frozen=True)
class Rhythm:
    """Of one carrier on one line."""

    watches: Sequence[Frames]

    @property
    def is_random(self) -> bool:
        return self.watches[0].are_irregular

    @property
    def gap_s(self) -> float:
        """The longest to reckon with. Random gaps are taken to have an exponential tail."""
        gaps_s = np.concatenate([frames.gaps_s for frames in self.watches])
        if not self.is_random:
            return float(gaps_s.max(initial=0.0))
        period_s = sum(frames.envelope.seconds for frames in self.watches) / (len(gaps_s) + len(self.watches))
        tail = math.log(gaps_s.std() / period_s / UNMET) - 1
        return float(max(gaps_s.max(), gaps_s.mean() + tail * gaps_s.std()))

    @property
    def silence_s(self) -> float:
        """The longest that was seen, also at either end of a watch."""
        return max(frames.longest_gap_s for frames in self.watches)

    @property
    def cycle_s(self) -> float:
        return max(min(self.gap_s, WATCH_S), *(frames.cycle_s for frames in self.watches))


def rhythm_of(search: CarrierSearch, channel: Channel, carrier: Carrier) -> Rhythm | None:
    """Frames may come in groups, so it watches for a good while, and longer if they are irregular.

    None if the carrier is not there.
    """
    hz, seconds = carrier.frequency_hz, max(WATCH_S, CYCLES * search.cycle_s)
    first = search.watched(channel, hz, seconds)
    if first.level < carrier.level - FADED_DB:
        return None
    further = [search.watched(channel, hz, seconds) for _ in range(FURTHER_WATCHES if first.are_irregular else 0)]
    return Rhythm([first, *further])
