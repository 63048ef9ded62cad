"""A generator's tone at a set level on the EUT's terminals."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.operator import ConnectGenerator
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.core.errors import RunError
from emcbench.core.results import Note, NoteKind
from emcbench.drivers.generators import Tone
from emcbench.procedures.steps.activity import captured

LEVELLED_DB = 0.1
MOST_TRIM_DB = 6.0
RECOVERY_S = 0.3


class Injector:
    def __init__(self, bench: Bench, path: SignalPath, level_dbuv: float) -> None:
        self._path, self.level_dbuv, self._trim_db = path, level_dbuv, 0.0
        self._generator = bench.setup.generator_of(path)

    def send(self, frequency_hz: float, width_s: float | None = None, period_s: float | None = None) -> None:
        loss_db = float(self._path.correction_db(np.array([frequency_hz]))[0])
        self._generator.send(Tone(frequency_hz, self.level_dbuv + loss_db + self._trim_db, width_s, period_s))

    def off(self) -> None:
        self._generator.off()

    def level(self, channel: Channel, frequency_hz: float, seconds: float) -> Note:
        """Trim the level by the receiver, with the EUT on and loading the line. The tone alone is the lowest sample."""
        channel.bench.schedule.enter("Levelling the tone", seconds)

        def read() -> float:
            self.send(frequency_hz)
            envelope = captured(channel, frequency_hz, 200, seconds, 0.005)
            self.off()
            channel.bench.schedule.sleep(RECOVERY_S)
            return float(envelope.level.min())

        for _ in range(2):
            found = channel.bench.proof.around(channel, read)
            if abs(short_db := self.level_dbuv - found) <= LEVELLED_DB:
                trimmed = f", after a trim of {self._trim_db:+.2f} dB on the path's tables" if self._trim_db else ""
                return Note(NoteKind.REMARK, f"The tone reads {found:.2f} dBµV at the EUT's terminals{trimmed}.")
            if abs(short_db) > MOST_TRIM_DB:
                break
            self._trim_db += short_db
        raise InvalidReadingError(
            f"The tone reads {found:.1f} dBµV at the EUT's terminals where {self.level_dbuv:g} is due. "
            f"Check the cabling and the tables of the path {self._path.name}."
        )


@contextmanager
def injecting(bench: Bench, path: SignalPath, level_dbuv: float) -> Iterator[Injector]:
    """The output is off while the path is connected, and however this ends."""
    injector = Injector(bench, path, level_dbuv)
    injector.off()
    bench.request(ConnectGenerator(path.name, path.entry.instrument, path.entry.transducers))
    with off_afterwards(injector.off):
        yield injector


@contextmanager
def off_afterwards(off: Callable[[], None]) -> Iterator[None]:
    try:
        yield
    except BaseException:
        with suppress(RunError):  # the first error is the one to report
            off()
        raise
    off()
