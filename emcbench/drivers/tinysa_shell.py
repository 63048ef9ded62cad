"""The serial shell of a tinySA Ultra. Each point that it scans is one sample of the envelope, not a peak."""

import math
import re

import numpy as np

from emcbench.core.trace import Array
from emcbench.core.units import DBM_TO_DBUV
from emcbench.drivers.link import Framing, Link

FRAMING = Framing(
    write_end="\r", read_end="ch> ", echoes=True, identity_query="version", device_clear=False, baud_rate=115_200
)
# They undo what may have been left at its screen. None of them transmits, or is saved.
SET_UP = ("mode input", "pause", "caloutput off", "ultra on", "spur auto", "lna off", "ext_gain 0", "repeat 1")
SETTLING_S = {1e3: 4e-3, 3e3: 1.6e-3, 10e3: 0.9e-3, 30e3: 0.4e-3, 100e3: 0.3e-3, 300e3: 0.15e-3}  # by filter
SAMPLE_S = 0.2e-3  # an estimate, until it has been timed
LONGEST_SCAN_S = 1.0  # of one command, which cannot be stopped
TIMED_FROM = 200  # samples
FILTER_WITHIN = 0.15  # as a share: it answers with the width that its chip has
HIGHEST_DBM = 30
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "m": 1e-3}


def likely_sample_s(width_hz: float, *, moving: bool) -> float:
    return SAMPLE_S + SETTLING_S[width_hz] * moving


class Shell:
    def __init__(self, link: Link) -> None:
        self.link = link
        self._sample_s: dict[tuple[float, bool], float] = {}  # by filter, and whether the frequency moves
        self._set: tuple[float, float] | None = None

    def set_up(self) -> None:
        self._set = None
        for command in SET_UP:
            self._tell(command)
        self._zero_dbm = self._number("zero")

    def choose(self, width_hz: float, attenuation_db: float) -> None:
        if self._set != (width_hz, attenuation_db):
            self._tell(f"rbw {width_hz / 1e3:g}")
            self._tell(f"attenuate {attenuation_db:g}")
        self._set, self._width_hz = (width_hz, attenuation_db), width_hz

    def confirm(self) -> None:
        """After the scans: it tells which filter the last one had, and a restart or a finger would have changed it."""
        assert self._set is not None
        width_hz, attenuation_db = found = self._number("rbw"), self._number("attenuate")
        if abs(width_hz / self._set[0] - 1) > FILTER_WITHIN or attenuation_db != self._set[1]:
            raise self.link.error(
                "It was set to {:g} Hz and {:g} dB but reads back {:g} Hz and {:g} dB. ".format(*self._set, *found)
                + "Check who else is using it."
            )

    def sample_s(self, *, moving: bool) -> float:
        return self._sample_s.get((self._width_hz, moving), likely_sample_s(self._width_hz, moving=moving))

    def samples(self, start_hz: int, step_hz: int, count: int) -> Array:
        """In µV."""
        parts, done = [], 0
        while done < count:
            size = min(count - done, math.ceil(LONGEST_SCAN_S / self.sample_s(moving=bool(step_hz))))
            parts.append(self._scan(start_hz + done * step_hz, step_hz, size))
            done += size
        return np.concatenate(parts)

    def watch(self, hz: int, seconds: float) -> Array:
        """Samples at one frequency, which are taken to divide this time evenly."""
        clock, parts = self.link.clock, list[Array]()
        started_s = clock.now()
        while (left_s := started_s + seconds - clock.now()) > 0 or not parts:
            parts.append(self._scan(hz, 0, math.ceil(min(left_s, LONGEST_SCAN_S) / self.sample_s(moving=False)) + 1))
        samples = np.concatenate(parts)
        return samples[: math.ceil(len(samples) * seconds / max(clock.now() - started_s, seconds))]

    def _scan(self, start_hz: int, step_hz: int, count: int) -> Array:
        """The stop frequency that it is given lies one step beyond its last point."""
        command, started_s = f"scanraw {start_hz} {start_hz + count * step_hz} {count}", self.link.clock.now()
        reply = bytes(self.link.query_bytes(command, 3 * count + 2))
        points = np.frombuffer(reply[1:-1], [("mark", "S1"), ("level", "<u2")])
        dbm = points["level"] / 32 - self._zero_dbm
        whole = reply[:1] + reply[-1:] == b"{}" and (points["mark"] == b"x").all()
        if not (whole and points["level"].any() and dbm.max() < HIGHEST_DBM):
            raise self.link.error(f"{command} gave garbled or invalid levels. Check the cable.")
        if count >= TIMED_FROM:
            self._sample_s[self._width_hz, bool(step_hz)] = max((self.link.clock.now() - started_s) / count, 1e-5)
        return np.asarray(10 ** ((dbm + DBM_TO_DBUV) / 20))

    def _tell(self, command: str) -> None:
        if reply := self.link.query(command):
            raise self.link.error(f"{command} gave {reply[:80]!r}. Update its firmware.")

    def _number(self, command: str) -> float:
        """Without an argument, a command prints how it is used and then its value."""
        reply = self.link.query(command)
        if not (value := re.fullmatch(r"(\d+(?:\.\d*)?) *([kMm]?)(?:Hz|dBm)?", reply.rpartition("\n")[2].strip())):
            raise self.link.error(f"{command} gave {reply[-80:]!r}, which does not end in a number.")
        return float(value[1]) * _PREFIXES[value[2]]
