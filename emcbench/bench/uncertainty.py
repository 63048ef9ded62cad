"""Uncertainty budgets, combined as in CISPR 16-4-2."""

import math
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from emcbench.core.errors import suggest
from emcbench.core.schema import Choice, Decibels, Model, Several, lower_keys, reading

COVERAGE = 2.0
Magnitude = Annotated[float, Field(ge=0, le=1)]


class Distribution(Choice):
    NORMAL = "normal"
    RECTANGULAR = "rectangular"
    TRIANGULAR = "triangular"
    U_SHAPED = "u_shaped"


_DIVISORS = {Distribution.RECTANGULAR: 3**0.5, Distribution.TRIANGULAR: 6**0.5, Distribution.U_SHAPED: 2**0.5}


class Reflections(Model):
    """Magnitudes: of the two ends, and of the cable between them."""

    source: Magnitude
    receiver: Magnitude
    s11: Magnitude = 0.0
    s22: Magnitude = 0.0
    s21: Magnitude = 1.0

    @property
    def share(self) -> float:
        both = self.source * self.receiver
        return self.source * self.s11 + self.receiver * self.s22 + both * (self.s11 * self.s22 + self.s21**2)


class Contribution(Model):
    """One bound holds to both sides. `k` is the coverage factor of a normal bound."""

    bounds: Annotated[Several[Decibels], Field(min_length=1, max_length=2)] | None = None
    reflections: Reflections | None = None
    distribution: Distribution | None = None
    k: Annotated[float, Field(gt=0)] = COVERAGE

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.bounds is None) == (self.reflections is None):
            raise ValueError('Give either bounds = "0.5 dB", or reflections = { source = 0.3, receiver = 0.1 }.')
        if self.bounds and self.distribution is None:
            raise ValueError(f"The key distribution is missing. Add it, with one of: {', '.join(Distribution)}.")
        if self.bounds and len(self.bounds) == 2 and self.bounds[0] * self.bounds[1] > 0:
            raise ValueError('bounds: Of two bounds one is negative, as in ["2.6 dB", "-2.7 dB"]. Correct one.')
        if self.reflections and self.reflections.share >= 1:
            raise ValueError("reflections: With these the error has no bound. Add an attenuator, and correct them.")
        return self

    @property
    def standard_db(self) -> float:
        if self.reflections:
            share = self.reflections.share
            return 10 * math.log10((1 + share) / (1 - share)) / _DIVISORS[Distribution.U_SHAPED]
        assert self.bounds
        assert self.distribution
        return sum(map(abs, self.bounds)) / len(self.bounds) / _DIVISORS.get(self.distribution, self.k)


class Budget(Model):
    """The inputs go before those of the template, key by key."""

    template: str | None = None
    inputs: Annotated[dict[str, Contribution], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _filled_in(cls, data: object) -> object:
        keys: dict[str, Any] = reading(lower_keys)(data) if isinstance(data, Mapping) else {}
        if "template" not in keys or not isinstance(own := keys.get("inputs", {}), Mapping):
            return data
        known = {name: inputs for name, inputs in _templates().items() if name != "receiver"}
        if (name := str(keys["template"]).casefold()) not in known:
            raise ValueError(f'template: There is no template "{keys["template"]}". {suggest(name, known)}')
        inputs: dict[str, Any] = {**_templates()["receiver"], **known[name]}
        for key, given in reading(lower_keys)(own).items():
            merges = isinstance(given, Mapping) and "reflections" not in given
            inputs[key] = {**inputs.get(key, {}), **given} if merges else given
        return {**keys, "inputs": inputs}

    @property
    def expanded_db(self) -> float:
        return COVERAGE * math.hypot(*(part.standard_db for part in self.inputs.values()))

    def in_words(self) -> str:
        parts = ", ".join(f"{name.replace('_', ' ')} {part.standard_db:.2f}" for name, part in self.inputs.items())
        filled = f", filled in from the template {self.template}" if self.template else ""
        return (
            f"{self.expanded_db:.2f} dB at k = {COVERAGE:g}, from these standard uncertainties in dB{filled}: {parts}"
        )


@cache
def _templates() -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "budgets.toml").read_text(encoding="utf-8"))
