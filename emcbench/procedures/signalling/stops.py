"""Stopping a modem and starting it again, to see which signals obey."""

from dataclasses import dataclass

from emcbench.bench.channel import Channel
from emcbench.bench.operator.signalling import Transmit
from emcbench.bench.proof import DRAINS_S, STOPS_S
from emcbench.procedures.signalling.carrier import FADED_DB, Carrier, Carriers, CarrierSearch
from emcbench.procedures.signalling.frames import CYCLES

GONE_DB = 8.0  # so that what is left counts as silence


@dataclass(frozen=True)
class Stops:
    """`delays` has, for each band, the number of looks that the modem takes to start."""

    search: CarrierSearch
    channel: Channel
    patience_s: float
    delays: dict[str, int]

    def gone(self, carriers: Carriers, least_s: float = STOPS_S[0]) -> Carriers:
        """The modem is stopped. These stay away."""
        search, channel = self.search, self.channel
        channel.bench.request(Transmit(sending=False))
        channel.bench.schedule.sleep(DRAINS_S)
        seconds = max(least_s, CYCLES * search.cycle_s)
        return {
            band: one
            for band, one in carriers.items()
            if search.watched(channel, one.frequency_hz, seconds).level < one.level - GONE_DB
        }

    def obeying(self, gone: Carriers) -> Carriers:
        """The modem is started. These come back when they should: at once, or each time after the same delay."""
        self.delays.update(delays := self._started(gone))
        left = {band: _starts_for(gone[band]) - (delay == 0) for band, delay in delays.items()}
        for stop_s in STOPS_S[1:]:
            due = {band: gone[band] for band, count in left.items() if count > 0}
            again = self.obeying_again(due, stop_s)
            left = {band: count - 1 for band, count in left.items() if band in again or band not in due}
        return {band: gone[band] for band in left}

    def obeying_again(self, carriers: Carriers, stop_s: float = STOPS_S[1]) -> Carriers:
        delays = self._started(self.gone(carriers, stop_s)) if carriers else {}
        usual = {band: self.delays.get(band, 0) for band in delays}
        return {band: carriers[band] for band, delay in delays.items() if abs(delay - usual[band]) <= bool(usual[band])}

    def _started(self, carriers: Carriers) -> dict[str, int]:
        """The number of looks that were in vain before each was back."""
        search, channel, schedule = self.search, self.channel, self.channel.bench.schedule
        channel.bench.request(Transmit())
        until_s, looks, delays = schedule.now() + self.patience_s, 0, {}
        for band, one in carriers.items():
            seconds = DRAINS_S + CYCLES * max(search.cycle_s, one.frames.longest_gap_s)
            while search.watched(channel, one.frequency_hz, seconds).level < one.level - FADED_DB:
                looks += 1
                if schedule.now() > until_s:
                    break
            else:
                delays[band] = looks
        return delays


def _starts_for(carrier: Carrier) -> int:
    """That must come on time. The less it looks like a modem, the likelier it is a load that stopped by chance."""
    return 0 if carrier.has_loud_frames else 1 if carrier.frames.gaps_s.size else 2
