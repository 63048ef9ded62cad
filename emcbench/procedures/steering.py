"""The keys with which a plan steers a test: finals of its own, ambients that are excused, and one polarisation."""

from collections.abc import Iterator, Sequence
from typing import Self

from pydantic import model_validator

from emcbench.core.errors import InputError
from emcbench.core.ports import POLARIZATIONS, Polarization
from emcbench.core.results import Note, NoteKind
from emcbench.core.schema import Choice, Frequency, Model, Several
from emcbench.core.units import format_hz, format_range
from emcbench.limits.limit import Limit
from emcbench.search.steering import Excuse


class AmbientEntry(Model):
    frequency: Frequency | None = None
    start: Frequency | None = None
    stop: Frequency | None = None
    reason: str

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.start is None) != (self.stop is None) or (self.frequency is None) == (self.start is None):
            raise ValueError("Give either frequency, or both start and stop.")
        if self.start and self.stop and self.start >= self.stop:
            raise ValueError("start must be below stop. Swap them.")
        if not self.reason.strip():
            raise ValueError('The report needs a reason. Give one, such as reason = "FM broadcast".')
        return self

    @property
    def excuse(self) -> Excuse:
        return Excuse((self.start or self.frequency or 0.0, self.stop or self.frequency or 0.0), self.reason.strip())


class SteeringKeys(Model):
    finals: Several[Frequency] = ()
    """A list of frequencies that always get a final measurement, whatever the prescan shows there."""
    ambients: tuple[AmbientEntry, ...] = ()
    """A list of known ambient signals. Each has a `reason`, and either a `frequency` or `start` and `stop`. A
    reading there is excused if it is the same with the EUT off."""

    def finals_in(self, limit: Limit) -> list[float]:
        return sorted({hz for hz in self.finals if any(start <= hz <= stop for start, stop in limit.ranges)})

    def excuses_in(self, limit: Limit) -> list[Excuse]:
        excuses = (entry.excuse for entry in self.ambients)
        return [one for one in excuses if one.span[0] <= limit.span[1] and one.span[1] >= limit.span[0]]

    def deviations(self, limits: Sequence[Limit]) -> Iterator[Note]:
        return (excuse.deviation for limit in limits for excuse in self.excuses_in(limit))


class Way(Choice):
    HORIZONTAL = "horizontal"
    VERTICAL = "vertical"


class PolarizationKeys(SteeringKeys):
    polarization: Way | None = None
    """Measure only this polarisation. Such a test can fail, but cannot pass."""

    @property
    def polarizations(self) -> Sequence[Polarization]:
        return (Polarization(self.polarization),) if self.polarization else POLARIZATIONS

    def deviations(self, limits: Sequence[Limit]) -> Iterator[Note]:
        yield from super().deviations(limits)
        if self.polarization:
            only = f"Only the {self.polarization} polarisation is measured."
            yield Note(NoteKind.DEVIATION, only)
            yield Note(NoteKind.GAP, f"{only} Remove polarization for a verdict on both.")


def require_a_test_for_each(tests: Sequence[tuple[SteeringKeys, Sequence[Limit]]]) -> None:
    """The keys of [eut] go to every test, so a frequency need only lie in one of the tests that are given it."""
    measured = {hz for keys, limits in tests for limit in limits for hz in keys.finals_in(limit)}
    excused = {one for keys, limits in tests for limit in limits for one in keys.excuses_in(limit)}
    for keys, limits in tests:
        strays = [("finals", format_hz(hz, 9)) for hz in keys.finals if hz not in measured]
        strays += [("ambients", f'"{entry.reason}"') for entry in keys.ambients if entry.excuse not in excused]
        if strays:
            covered = ", ".join(format_range(*limit.span) for limit in limits)
            raise InputError(
                f"{strays[0][0]}: {strays[0][1]} lies where the test has no limit. It measures {covered}, but for any "
                "band that its standard exempts. Correct the frequency, or remove it."
            )
