"""The conventions that SCPI instruments share: settings with read-back, the error queue, completion."""

import math
import re
from collections.abc import Callable, Mapping
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from emcbench.core.trace import Array
from emcbench.drivers.link import Link, LinkError
from emcbench.drivers.settings import Near, Value, agrees, as_number, spelt

T = TypeVar("T")

ADVICE = "Check its model and options in the bench."
ATTEMPTS = 3
LARGEST_VALID = 9e37  # SCPI writes not-a-number and infinity as 9.91E37 and ±9.9E37
OPERATION_COMPLETE = 0x01
ERROR_BITS = 0x3C  # query, device, execution and command error
POWER_ON = 0x80
LONGEST_ERROR_QUEUE = 50
LONGEST_PAUSE_S = 10.0
LEVELS_DB = 1e-12, 400  # the least and the most magnitude, but for zero; random bytes are seldom between them
CHECKED_AT_ONCE = 1 << 15  # values, which stay in the processor's cache


class Scpi:
    """What SCPI instruments have in common: settings that are read back, the error queue, and waiting."""

    joins: ClassVar[bool] = True  # whether one message may hold several commands

    def __init__(self, link: Link) -> None:
        self.link = link
        self._known: dict[str, Value] = {}
        self._nudged: dict[tuple[str, Value], float] = {}  # what is sent in place of a number that it rounds amiss
        self._options: frozenset[str] = frozenset()
        self._advice = ADVICE

    def reset(self) -> None:
        """Reset the instrument, and forget which settings were sent."""
        self._known.clear()
        self._nudged.clear()
        self.restart()

    def restart(self) -> None:
        """Send the messages of a reset. Override this for a maker whose messages differ."""
        self.link.write("*RST;*CLS")
        self.run(None, 0.0)

    def set(self, settings: Mapping[str, Value], *, again: bool = False) -> dict[str, str]:
        """Send the settings that changed, in order, then read all of them back. Returns those replies.

        One setting can move another, and so can a hand on the front panel: so a mismatch is sent once more.
        """
        changed = {key: value for key, value in settings.items() if again or self._known.get(key) != value}
        while True:
            self._send(changed)
            self._known.update(settings)
            found = dict(zip(settings, self.ask(*settings), strict=True))
            if all(map(agrees, settings.values(), found.values())):
                return found
            key, value = next((key, value) for key, value in settings.items() if not agrees(value, found[key]))
            if key in changed and self._nudge(key, value, found[key]):
                changed = {key: value}
            elif not again:
                changed, again = dict(settings), True
            else:
                raise self.link.error(
                    f"{key} was set to {spelt(value)} but reads back {found[key]}. {self._advice} "
                    "Make sure that no other program is using it."
                )

    def _send(self, settings: Mapping[str, Value]) -> None:
        if settings:
            commands = [f":{key} {spelt(self._nudged.get((key, value), value))}" for key, value in settings.items()]
            for message in [";".join(commands)] if self.joins else commands:
                self.link.write(message)
            self.check_errors()

    def _nudge(self, key: str, value: Value, reply: str) -> bool:
        if not isinstance(value, Near):
            return False
        if (other := value.nudged(self._nudged.get((key, value), value.wanted), as_number(reply))) is not None:
            self._nudged[key, value] = other
        return other is not None

    def options(self) -> frozenset[str]:
        """Ask *OPT?, and return the words of the reply. The option SMB-K22 is found as K22."""
        if not ((reply := self.link.query("*OPT?")).isascii() and reply.isprintable()):
            raise self.link.error(f"*OPT? gave the garbled reply {reply[:80]!r}.")
        self._options = frozenset(re.findall(r"\w+", reply.upper()))
        return self._options

    def expect_option(self, name: str, key: str) -> None:
        """Call this after `options`. If the option is not listed, later errors say that the bench needs `key`.

        Nothing is refused here, because another option may bring the same functions.
        """
        if name not in self._options:
            self._advice = f"{ADVICE} It lists no option {name}, and without that it needs {key}."

    def accepts(self, command: str) -> bool:
        """Send a command that the instrument may not know, and return whether it was accepted."""
        self.link.write(command)
        refused = self.errors()
        self.link.write("*CLS")
        return not refused

    def ask_if_known(self, key: str) -> str | None:
        """Send a query that the instrument may not know, and return the reply or None. It causes no time-out."""
        complete, mark, reply = (whole := self.link.query(f"*OPC?;:{key}?")).partition(";")
        if as_number(complete) != 1 or not (mark or self.errors()):
            raise self.link.error(f":{key}? gave {whole[:80]!r}.")
        if not mark:
            self.link.write("*CLS")
        return reply.strip() if mark else None

    def ask(self, *keys: str) -> list[str]:
        """Query several settings, in one message if the instrument allows that."""
        if not self.joins:
            return [self.link.query(f":{key}?") for key in keys]
        reply = self.link.query(";".join(f":{key}?" for key in keys))
        if len(parts := reply.split(";")) != len(keys):
            raise self.link.error(f"{len(keys)} values were asked for, but the reply is {reply[:80]!r}.")
        return [part.strip() for part in parts]

    def forget(self, *keys: str) -> None:
        """Have these settings (or all) sent again next time, because another command may have changed them."""
        for key in keys or list(self._known):
            self._known.pop(key, None)

    def number(self, query: str) -> float:
        return self._valid(self.link.query(query), query)

    def numbers(self, *keys: str) -> list[float]:
        return [self._valid(reply, f"{key}?") for key, reply in zip(keys, self.ask(*keys), strict=True)]

    def _valid(self, reply: str, query: str) -> float:
        if not abs(value := as_number(reply)) < LARGEST_VALID:
            raise self.link.error(f"{query} gave {reply[:80]!r}, which is no valid number.")
        return value

    def floats(self, query: str, count: int) -> Array:
        """Query `count` levels that come as a block of little-endian 32-bit floats."""
        data = self.link.query_block(query, 4 * count)
        if len(data) != 4 * count:
            raise self.link.error(f"{query} gave {len(data) / 4:g} values where {count} were expected.")
        return self._levels(np.frombuffer(data, "<f4"), query)

    def listed(self, reply: str, query: str, count: int) -> Array:
        """Read `count` levels from a reply in which commas separate them."""
        if len(parts := reply.split(",")) != count:
            raise self.link.error(f"{query} gave {len(parts)} values where {count} were expected.")
        try:
            values = np.fromiter(map(float, parts), float, count)
        except ValueError:
            values = np.full(count, math.nan)
        return self._levels(values, query)

    def _levels(self, values: NDArray[np.floating], query: str) -> Array:
        levels = np.empty(values.shape)
        for first in range(0, len(values), CHECKED_AT_ONCE):
            size = np.abs(part := values[first : first + CHECKED_AT_ONCE])
            if not size.max() < LEVELS_DB[1] or (size.min() < LEVELS_DB[0] and size[size < LEVELS_DB[0]].any()):
                raise self.link.error(f"{query} gave an invalid level, such as 9.91E37 or a garbled number.")
            levels[first : first + CHECKED_AT_ONCE] = part
        return levels

    def run(self, command: str | None, least_s: float, likely_s: float = 0.0) -> None:
        """Start an operation and poll until it is complete. A blocking *OPC? would outlast any fixed time-out."""
        self._events()
        self.link.write(f"{command};*OPC" if command else "*OPC")
        self.wait(command or "*OPC", lambda: bool(self._events() & OPERATION_COMPLETE), least_s, likely_s)

    def run_watching(self, register: str, bits: int, command: str, least_s: float, likely_s: float) -> bool:
        """Run an operation, and return whether any of these bits of a status register was set meanwhile."""
        self.number(f":{register}?")  # reading clears what was latched before
        self.run(command, least_s, likely_s)
        # What began earlier and still lasts latches nothing new, so the condition counts too.
        latched, present = self.numbers(register, f"{register}:COND")
        return bool((int(latched) | int(present)) & bits)

    def wait(self, command: str, done: Callable[[], bool], least_s: float = 0.0, likely_s: float = 0.0) -> None:
        clock = self.link.clock
        started, deadline_s = clock.now(), 3 * max(least_s, likely_s) + 30
        while not done():
            waited_s = clock.now() - started
            if waited_s > deadline_s:
                raise self.link.error(f"{command} did not finish within {deadline_s:.0f} s. Check the instrument.")
            overdue_s = waited_s - max(least_s, likely_s)
            clock.sleep(min(LONGEST_PAUSE_S, 0.005 + (-overdue_s if overdue_s < 0 else overdue_s / 2)))
        if (waited_s := clock.now() - started) < 0.9 * least_s:
            raise self.link.error(f"{command} needs {least_s:g} s but ended after {waited_s:.3f} s. Was it aborted?")

    def require_single_mode(self) -> None:
        """Check after a measurement that nobody pressed Preset. That sets no flag, but starts continuous sweeps."""
        if not agrees(False, self.link.query(":INIT:CONT?")):
            raise self.link.error("It was reset during a measurement. Check who else is using it.")

    def check_errors(self) -> None:
        if errors := self.errors():
            raise self.link.error(f"The instrument reports {errors}. {self._advice}")

    def retrying(self, operation: Callable[[], T], restore: Callable[[], None]) -> T:
        """Do an operation; after a break, restore the instrument's state and do it again, a few times at most."""
        failure: LinkError | None = None
        for _ in range(ATTEMPTS):
            try:
                if failure:
                    self.link.open()
                    restore()
                return operation()
            except LinkError as error:
                failure = error
        try:
            queued = self.errors()
        except LinkError:
            queued = ""
        raise LinkError(f"{failure} Its error queue holds {queued}." if queued else str(failure))

    def _events(self) -> int:
        events = int(self.number("*ESR?"))
        if events & POWER_ON:
            raise self.link.error("The instrument was restarted.")
        if events & ERROR_BITS:
            self.check_errors()
            raise self.link.error("The instrument flags an error, but its queue is empty. Is another program using it?")
        return events

    def errors(self) -> str:
        """Empty the error queue, and return its entries as one text."""
        entries = []
        for _ in range(LONGEST_ERROR_QUEUE):
            entry = self.link.query("SYST:ERR?")
            if as_number(entry.partition(",")[0]) == 0:
                break
            entries.append(entry)
        return "; ".join(dict.fromkeys(entries))
