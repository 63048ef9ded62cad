"""Cognitive notching: 6.2, 9.3 and Annex C."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import field_validator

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
from emcbench.limits import en50561
from emcbench.limits.limit import Limit
from emcbench.limits.tables import ruling
from emcbench.procedures.base import Outcome, Preparation, Procedure
from emcbench.procedures.emission import used_paths
from emcbench.procedures.en50561 import notch_shapes
from emcbench.procedures.en50561.broadcasts import CARRIER_HZ, SIGNALS_HZ
from emcbench.procedures.en50561.common import PlcKeys, PlcTest, require_calibrated
from emcbench.procedures.en50561.ingress import AIMED_DBUV, ALL_OVER_ONE_DB, CREST_DB, Ingress
from emcbench.procedures.en50561.notch_times import DELAY_S, HOLD_S
from emcbench.procedures.en50561.notch_trial import Trial
from emcbench.procedures.en50561.traffic import TrafficCheck
from emcbench.procedures.steps.injection import off_afterwards
from emcbench.search.timing import Timing

LOSS_DB = 40  # at which the modem has its full power


class NotchingKeys(PlcKeys):
    injection_path: str | None = None
    """If the bench has several paths from a generator."""
    waveform: str | None = None
    """Your own test signal, as a file in the generator's memory."""
    waveform_carrier: Frequency = CARRIER_HZ
    """The carrier that it is made for."""

    @field_validator("waveform")
    @classmethod
    def _plain_file_name(cls, name: str) -> str:
        if not re.fullmatch(r"[\w./-]+", name, re.A):
            raise ValueError('Use only letters, digits and "._-/", as in "/var/user/etsi.wv". Rename the file.')
        return name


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

    def notes(self, plan: Sequence[Procedure[Any]]) -> Iterator[Note]:
        yield from super().notes(plan)
        yield from (Note(NoteKind.RULING, ruling(en50561.STANDARD, name)) for name in ("floor", "mask"))

    def prepare(self, setup: Setup) -> Preparation:
        rig, injection = self.rig(setup, [LOSS_DB]), self._injection(setup)
        rounds = self._ingress(setup, injection).rounds
        sweeps_s = 7.0 * len(notch_shapes.groups(rounds[0]))
        each = [Step("Waiting for the notches", DELAY_S), Step("Floors and masks", sweeps_s), Step("Hold", HOLD_S)]
        steps = [Step("The test signal alone", len(rounds) * (sweeps_s + 1.3 * len(rounds[0]))), *each * len(rounds)]
        return Preparation([*used_paths(setup, [rig.path]), injection], steps * len(self.settings.conditions()))

    def run(self, bench: Bench) -> Iterator[Outcome]:
        eut, setup = self.settings, bench.setup
        rig, path = self.rig(setup, [LOSS_DB]), self._injection(setup)
        ingress = self._ingress(setup, path)
        if len(ingress.rounds) > 1:
            yield Note(
                NoteKind.WARNING, "The generator plays no waveforms, so each signal is a plain carrier, and alone."
            )
        elif eut.waveform is None:
            yield Note(NoteKind.RULING, ruling(en50561.STANDARD, "stand_ins"))
        ingress.off()
        yield rig.set(bench, LOSS_DB)
        bench.request(ConnectGenerator(path.name, path.entry.instrument, path.entry.transducers))
        try:
            with off_afterwards(ingress.off):
                for condition in eut.conditions():
                    trial = Trial(Channel(bench, rig.path, 0.0, condition.where), ingress)
                    yield from trial.with_the_eut_off()
                    condition.bring_about(bench)
                    yield from trial.rounds(TrafficCheck(trial.channel, Timing(eut.cycle_time)))
        except InvalidReadingError as invalid:
            yield Note(NoteKind.GAP, str(invalid))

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
