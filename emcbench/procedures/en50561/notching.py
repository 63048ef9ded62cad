"""Cognitive notching: 6.2, 9.3 and Annex C."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import field_validator

from emcbench.bench.ambients import Ambient
from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.injection import injection_path
from emcbench.bench.operator import ConnectGenerator
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Port
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Frequency
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import format_hz, format_seconds
from emcbench.limits import en50561
from emcbench.limits.en50561 import FULL_POWER_FROM_DB
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Preparation, Procedure
from emcbench.procedures.emission import used_paths
from emcbench.procedures.en50561 import checklists, notch_shapes
from emcbench.procedures.en50561.broadcasts import CARRIER_HZ, SIGNALS_HZ
from emcbench.procedures.en50561.common import PlcKeys, PlcTest, require_calibrated
from emcbench.procedures.en50561.ingress import AIMED_DBUV, ALL_OVER_ONE_DB, CREST_DB, VALID_DBUV, Ingress
from emcbench.procedures.en50561.notch_times import DELAY_S, HOLD_S
from emcbench.procedures.en50561.notch_trial import Trial
from emcbench.procedures.en50561.traffic import Traffic
from emcbench.procedures.steps.injection import off_afterwards

ALONE = "The test signal alone"
OVER_NOISE_DB, RECEIVER_SHARE_DB = 14.0, 6.0  # the second: what the receiver's own noise may add to a reading


class NotchingKeys(PlcKeys):
    injection_path: str | None = None
    """The path from the generator to the EUT. It is needed only if the bench has several."""
    waveform: str | None = None
    """Your own test signal, as the name of a file in the generator's memory."""
    waveform_carrier: Frequency = CARRIER_HZ
    """The carrier frequency that your own test signal is made for."""

    @field_validator("waveform")
    @classmethod
    def _plain_file_name(cls, name: str) -> str:
        if not re.fullmatch(r"[\w./-]+", name, re.A):
            raise ValueError('Use only letters, digits and "._-/", as in "/var/user/etsi.wv". Rename the file.')
        return name


@dataclass(frozen=True)
class Alone:
    """The test signals with the EUT off: levelled, and swept by the first signal of each group."""

    ingress: Ingress
    traces: dict[float, Trace]
    notes: list[Note]


class Notching(PlcTest[NotchingKeys]):
    name = "en50561.notching"
    Settings = NotchingKeys

    @property
    def title(self) -> str:
        return "Cognitive notching"

    @property
    def method(self) -> str:
        return "6.2, 9.3, Annex C"

    def limits(self) -> Sequence[Limit]:
        return [en50561.floor_limit()]

    def validate(self) -> None:
        if (cycle_s := self.settings.cycle_time) > DELAY_S:
            raise InputError(
                f"cycle_time: A notch that is due in {DELAY_S:g} s cannot be timed on an EUT whose emissions repeat "
                f"only every {format_seconds(cycle_s)}. Have it send without a rest (C.3.5), and shorten cycle_time."
            )

    def checklist(self) -> Sequence[str]:
        return checklists.NOTCHING

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield from (Note(NoteKind.RULING, ruling(en50561.STANDARD, name)) for name in ("floor", "mask"))

    def prepare(self, setup: Setup) -> Preparation:
        rig, injection = self.rig(setup, [FULL_POWER_FROM_DB]), self._injection(setup)
        rounds = self._ingress(setup, injection).rounds
        sweeps_s = 7.0 * len(notch_shapes.groups(rounds[0]))
        each = [Step("Waiting for the notches", DELAY_S), Step("Floors and masks", sweeps_s), Step("Hold", HOLD_S)]
        alone = Step(ALONE, len(rounds) * (sweeps_s + 1.3 * len(rounds[0])))
        steps = [alone, *each * len(rounds) * len(self.settings.conditions())]
        paths = [*used_paths(setup, [rig.path]), injection]
        return Preparation(paths, steps, ambients=[self._alone(rig.path, injection)])

    def run(self, bench: Bench) -> Iterator[Outcome]:
        eut, setup = self.settings, bench.setup
        rig, path = self.rig(setup, [FULL_POWER_FROM_DB]), self._injection(setup)
        if not setup.generator_of(path).plays_waveforms:
            yield Note(
                NoteKind.WARNING, "The generator plays no waveforms, so each signal is a plain carrier, and alone."
            )
        elif eut.waveform is None:
            yield Note(NoteKind.RULING, ruling(en50561.STANDARD, "stand_ins"))
        yield rig.set(bench, rig.highest_loss_db)
        alone = bench.ambient(self._alone(rig.path, path))
        yield from alone.notes
        _connect(bench, path)
        with off_afterwards(alone.ingress.off):
            for condition in eut.with_traffic(flowing=True):
                channel = Channel(bench, rig.path, 0.0, replace(condition, traffic=None).where)
                traffic = Traffic(rig.path, channel.where, eut.cycle_time, continuous=True)
                yield from Trial(channel, alone.ingress, alone.traces, condition, traffic).rounds()

    def _alone(self, rig: SignalPath, injection: SignalPath) -> Ambient[Alone]:
        def take(bench: Bench) -> Alone:
            channel, alone = Channel(bench, rig, 0.0, {}), Alone(self._ingress(bench.setup, injection), {}, [])
            _connect(bench, injection)
            bench.schedule.enter(ALONE)
            _require_quiet(channel)
            with off_afterwards(alone.ingress.off):
                for signals_hz in alone.ingress.rounds:
                    alone.notes.append(alone.ingress.level(channel, signals_hz))
                    for group in notch_shapes.groups(signals_hz):
                        alone.traces[group[0]] = notch_shapes.swept(channel, notch_shapes.window(group))
            return alone

        eut = self.settings
        return Ambient((self.name, rig.name, injection.name, eut.waveform, eut.waveform_carrier), rig, take)

    def _ingress(self, setup: Setup, path: SignalPath) -> Ingress:
        return Ingress(setup, path, self.settings.waveform, self.settings.waveform_carrier)

    def _injection(self, setup: Setup) -> SignalPath:
        def path_at(level_dbuv: float) -> SignalPath:
            span = SIGNALS_HZ[0], SIGNALS_HZ[-1]
            return injection_path(setup, self.name, Port.SYMMETRICAL, span, level_dbuv, self.settings.injection_path)

        path = path_at(AIMED_DBUV)
        with setup.at(f"paths.{path.name}"):
            if path.entry.bypass is None:
                raise InputError(
                    f"{self.name} needs the calibrated loss from generator to receiver. Name its table in bypass."
                )
            require_calibrated(setup, path, self.name)
            if self.settings.waveform and not setup.generator_of(path).plays_waveforms:
                raise InputError(
                    f"{path.entry.instrument} plays no waveforms. Use another, or remove the key waveform."
                )
        return path_at(AIMED_DBUV + ALL_OVER_ONE_DB + CREST_DB) if setup.generator_of(path).plays_waveforms else path


def _connect(bench: Bench, path: SignalPath) -> None:
    bench.setup.generator_of(path).off()
    bench.request(ConnectGenerator(path.name, path.entry.instrument, path.entry.transducers))


def _require_quiet(channel: Channel) -> None:
    for group in notch_shapes.groups(SIGNALS_HZ):
        noise = channel.read(group[0], 9e3, 0.1, Detector.AVERAGE)
        if noise > VALID_DBUV - OVER_NOISE_DB + RECEIVER_SHARE_DB:
            raise InvalidReadingError(
                f"At {format_hz(group[0])} the noise reads {noise - 110:.0f} dBm at the EUT, so the signal "
                f"is not shown to be {OVER_NOISE_DB:g} dB over it. Filter the supply, or use the preamplifier."
            )
