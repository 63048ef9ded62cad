"""Broadcast signals at −95 dBm on the EUT's port: all at once from a vector generator, or one carrier at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Setup
from emcbench.core.results import Note, NoteKind
from emcbench.core.trace import Array, Detector
from emcbench.core.units import format_hz
from emcbench.drivers.generators import Playback, Tone
from emcbench.procedures.en50561.broadcasts import CARRIER_HZ, SIGNALS_HZ, synthesised

VALID_DBUV = -95.0 + 110  # in 100 Ω
AIMED_DBUV = VALID_DBUV + 0.25  # so that none is under it
ALL_OVER_ONE_DB = 15.0  # the r.m.s. level of the twenty
CREST_DB = 12.0  # an upper estimate
LEVELLED_DB, MOST_TRIM_DB, MOST_TRIM_OF_A_FILE_DB = 0.25, 6.0, 30.0


class Ingress:
    """`file` is a lab's own waveform in the generator's memory, for the carrier `file_hz`."""

    def __init__(self, setup: Setup, path: SignalPath, file: str | None, file_hz: float) -> None:
        self._path, self._generator = path, setup.generator_of(path)
        self._bypass = setup.transducers[path.entry.bypass or ""]
        self._playback = (
            Playback(file, file_hz, self._needed_dbuv().mean() + ALL_OVER_ONE_DB, CREST_DB) if file else None
        )
        self._own_file = bool(file)
        self._trims_db: dict[float, float] = {}  # by the first signal of a round

    @property
    def rounds(self) -> list[Sequence[float]]:
        """The signals that are present together. Single ones are ordered so that neighbours come far apart."""
        if self._generator.plays_waveforms:
            return [SIGNALS_HZ]
        return [[SIGNALS_HZ[7 * number % len(SIGNALS_HZ)]] for number in range(len(SIGNALS_HZ))]

    def on(self, signals_hz: Sequence[float]) -> None:
        trim_db = self._trims_db[signals_hz[0]]
        if not self._generator.plays_waveforms:
            self._generator.send(Tone(signals_hz[0], float(self._needed_dbuv(signals_hz)[0]) + trim_db))
            return
        if self._playback is None:
            waveform, level_dbuv = synthesised(tuple(self._needed_dbuv().round(3).tolist()))
            self._playback = Playback(self._generator.store(waveform), CARRIER_HZ, level_dbuv, waveform.crest_db)
        self._generator.send(replace(self._playback, level_dbuv=self._playback.level_dbuv + trim_db))

    def off(self) -> None:
        self._generator.off()

    def level(self, channel: Channel, signals_hz: Sequence[float]) -> Note:
        """With the EUT off. The receiver hears the generator directly, and the rig's tables refer that to the port."""
        hz, self._trims_db[signals_hz[0]] = np.array(signals_hz), 0.0
        to_port_db = self._bypass.correction_db(hz) - channel.path.correction_db(hz) - self._path.correction_db(hz)
        for _ in range(4):
            self.on(signals_hz)
            at_port = to_port_db + [channel.read(one_hz, 9e3, 0.5, Detector.AVERAGE) for one_hz in signals_hz]
            if abs(short_db := AIMED_DBUV - float(at_port.min())) <= LEVELLED_DB:
                span = " to ".join(dict.fromkeys(f"{dbuv - 110:.1f}" for dbuv in (at_port.min(), at_port.max())))
                return Note(
                    NoteKind.REMARK, f"At the EUT's port the test signals have {span} dBm, on average in 9 kHz."
                )
            if abs(short_db) > (MOST_TRIM_OF_A_FILE_DB if self._own_file else MOST_TRIM_DB):
                break
            self._trims_db[signals_hz[0]] += short_db
        raise InvalidReadingError(
            f"The test signal at {format_hz(hz[at_port.argmin()])} has {at_port.min() - 110:.1f} dBm at the EUT, "
            f"where −95 is due. Check the waveform, the cabling and the tables of the path {self._path.name}."
        )

    def _needed_dbuv(self, signals_hz: Sequence[float] = SIGNALS_HZ) -> Array:
        return AIMED_DBUV + self._path.correction_db(np.array(signals_hz))
