"""Whether user data really flows, as clause 8 wants it."""

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.operator import SetTraffic
from emcbench.core import ranges
from emcbench.core.results import Note, NoteKind
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_hz
from emcbench.limits import en50561
from emcbench.procedures.steps.activity import captured
from emcbench.search.timing import Timing

STEP_HZ, BANDWIDTH_HZ = 100e3, 9e3
RISE_DB, ON_WITHIN_DB = 6.0, 15.0
LEAST_SPECTRUM = 0.02  # of the band that it may use
LEAST_BUSY, HELD_S = 0.1, 0.25
BETWEEN_FRAMES_S = 0.02
WATCH_S, SAMPLE_S = 5.0, 0.001


class TrafficCheck:
    """The spectrum with user data is compared with that without, which is taken first."""

    def __init__(self, channel: Channel, timing: Timing) -> None:
        self._channel, self._timing = channel, timing
        self._scan_idle()

    def require(self, least_busy: float = LEAST_BUSY) -> Note:
        channel, trace = self._channel, self._scan()
        if channel.desensitised > self._idle_at:  # more attenuation has lifted the noise, which is no traffic
            self._scan_idle()
        idle = self._idle.on(trace)
        usable = ~ranges.inside(trace.frequency_hz, en50561.excluded(dynamic_notching=False))
        risen = usable & (trace.level > idle + RISE_DB)
        if risen.sum() < LEAST_SPECTRUM * usable.sum():
            raise InvalidReadingError(
                "No traffic is seen: the spectrum is the same with user data and without. "
                "Check the link to the other modem, and send a large file."
            )
        typical = np.flatnonzero(risen)[np.argsort((trace.level - idle)[risen])[risen.sum() * 3 // 4]]
        hz = float(trace.frequency_hz[typical])
        envelope = captured(channel, hz, BANDWIDTH_HZ, max(WATCH_S, 2 * self._timing.glance_s), SAMPLE_S)
        on = envelope.level > max(idle[typical] + 1, envelope.level.max() - ON_WITHIN_DB)
        held_s = float(envelope.stretches(on, BETWEEN_FRAMES_S).lengths_s.max(initial=0))
        seen = f"At {format_hz(hz, 4)} the modem is busy for {on.mean():.0%} of the time, and for {held_s:.2f} s on end"
        if on.mean() <= least_busy or held_s < HELD_S:
            raise InvalidReadingError(f"{seen}. It must be over {least_busy:.0%} and {HELD_S:g} s. Send more data.")
        return Note(NoteKind.REMARK, f"{seen} (8).")

    def _scan_idle(self) -> None:
        channel = self._channel
        channel.bench.request(SetTraffic(flowing=False))
        self._idle, self._idle_at = self._scan(), channel.desensitised
        channel.bench.request(SetTraffic(flowing=True))

    def _scan(self) -> Trace:
        channel = self._channel
        channel.bench.schedule.enter("Traffic check")
        return channel.scan(en50561.band(), STEP_HZ, BANDWIDTH_HZ, self._timing.glance_s, [Detector.PEAK])[
            Detector.PEAK
        ]
