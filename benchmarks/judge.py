"""The virtual receiver against one that works on samples, on random mixtures: python -m benchmarks.judge

Its arguments are how many mixtures, and the seed of the first. Both read the same dwells.
Noise differs between them, so the mean of several dwells is compared.
"""

import math
import random
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import numpy as np
from pyvisa.resources import MessageBasedResource

from benchmarks.sampling_receiver import BAND_A, BAND_B, BAND_C, Reals, Receiver, Samples, Waveforms, readings
from emcbench.bench.definition import BenchDefinition
from emcbench.simulators.eut import EutFile
from emcbench.simulators.lab import VirtualLab

DETECTORS = ("peak", "quasi-peak", "CISPR average", "plain average")
ADDRESS = "TCPIP::127.0.0.1::5025::SOCKET"
BENCH = f"""
instruments.receiver = {{ driver = "rs_esr", model = "ESR7", address = "{ADDRESS}" }}
transducers.wire = {{ role = "loss", file = "wire.csv" }}
paths.mains = {{ port = "mains", instrument = "receiver", transducers = ["wire"] }}
"""
SETTLED_S, DWELL_S, SWING_S = 4.0, 1.0, 3.7
NOISE_DBUV_HZ = -174 + 107 + 13 + 20  # the documented noise figure, and the attenuation


@dataclass(frozen=True)
class Part:
    """One source. Its frequency counts from the tuned one."""

    kind: str
    level: float
    offset_hz: float = 0.0
    rate_hz: float = 0.0  # of impulses or of a spread, or a comb's spacing
    swing_hz: float = 0.0  # of a drift or a spread
    period_s: float = 0.0
    width_s: float = 0.0
    delay_s: float = 0.0


@dataclass(frozen=True)
class Mixture:
    receiver: Receiver
    tuned_hz: float
    parts: tuple[Part, ...]

    @property
    def starts_s(self) -> Reals:
        """A narrow filter needs more dwells for its noise to even out."""
        return SETTLED_S + DWELL_S * np.arange({BAND_A: 40, BAND_B: 12, BAND_C: 5}[self.receiver], dtype=np.float64)


def mixture(seed: int) -> Mixture:
    rng = random.Random(f"judge {seed}")
    receiver, tuned_hz = rng.choices([(BAND_A, 100e3), (BAND_B, 10e6), (BAND_C, 500e6)], [2, 5, 3])[0]
    width_hz = receiver.bandwidth_hz

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def part() -> Part:
        kind = rng.choices(["tone", "noise", "impulses", "random", "drift", "spread"], [6, 4, 5, 1, 2, 2])[0]
        keys = {"level": rng.uniform(50, 70), "offset_hz": rng.uniform(-0.5, 0.5) * width_hz, "delay_s": rng.random()}
        if kind in ("impulses", "random"):
            least_hz = 1 if kind == "impulses" else width_hz / 30
            keys |= {"rate_hz": between(least_hz, width_hz / 8), "level": rng.uniform(60, 80)}
        elif kind in ("drift", "spread"):
            keys["swing_hz"] = between(1, 15) * width_hz
            keys["offset_hz"] = (rng.uniform(-0.5, 0.5) + (kind == "spread") / 2) * keys["swing_hz"]
            keys["rate_hz"] = between(max(width_hz / 100, 50), 2 * width_hz)
        if kind != "random" and rng.random() < 0.35:
            keys["period_s"] = between(max(20 / width_hz, 0.005), 1)
            least_s = (
                3 / keys["rate_hz"] if kind in ("impulses", "spread") else (5 if kind == "drift" else 0.5) / width_hz
            )
            keys["width_s"] = min(
                between(max(least_s, keys["period_s"] / 300), keys["period_s"]), keys["period_s"] * 0.8
            )
            keys["period_s"] *= keys["width_s"] >= least_s
        return Part(kind, **keys)

    return Mixture(receiver, tuned_hz, tuple(part() for _ in range(rng.choice([1, 2, 2, 3, 3]))))


def sampled(mix: Mixture, seed: int) -> Reals:
    rng = np.random.default_rng(seed)
    waves = Waveforms(mix.receiver, mix.starts_s[-1] + DWELL_S + 0.2, rng)

    def waveform(part: Part) -> Samples:
        if part.kind == "drift":
            return waves.tone(
                part.offset_hz + part.swing_hz / 2 * np.sin(2 * np.pi * (waves.time_s - part.delay_s) / SWING_S)
            )
        if part.kind == "spread":
            return waves.swept(part.offset_hz, part.swing_hz, part.rate_hz)
        if part.kind in ("impulses", "random"):
            count = round(2 * (waves.time_s[-1] + 1) * part.rate_hz)
            gaps = 0.1 + rng.exponential(0.9, count) if part.kind == "random" else np.ones(count)
            times_s = part.delay_s + (np.cumsum(gaps) - math.ceil(part.rate_hz) - 1) / part.rate_hz
            return waves.impulses(times_s, 1.0)
        return waves.noise() if part.kind == "noise" else waves.tone(part.offset_hz)

    total = waves.noise() * 10 ** (NOISE_DBUV_HZ / 20) * math.sqrt(0.7527 * mix.receiver.bandwidth_hz)
    for part in mix.parts:
        gate = waves.gate(part.period_s, part.width_s, part.delay_s) if part.period_s else 1.0
        if part.kind == "drift" and part.period_s:  # a source without `edges` has no sidebands far from its line
            gate = mix.receiver.filtered(np.asarray(gate, dtype=np.complex128)).real
        total += 10 ** (part.level / 20) * waveform(part) * gate
    return np.asarray(readings(mix.receiver, total, mix.starts_s, DWELL_S).mean(axis=0))


def source_keys(part: Part, mix: Mixture) -> dict[str, Any]:
    keys: dict[str, Any] = {"port": "mains", "level": f"{part.level} dBuV", "delay": f"{part.delay_s} s"}
    hz, reach_hz = mix.tuned_hz + part.offset_hz, 4 * mix.receiver.bandwidth_hz
    band = {"start": f"{mix.tuned_hz - reach_hz} Hz", "stop": f"{mix.tuned_hz + reach_hz} Hz"}
    line, rate = {"kind": "tone", "frequency": f"{hz} Hz"}, f"{part.rate_hz} Hz"
    kinds: dict[str, dict[str, Any]] = {
        "tone": line,
        "drift": line | {"drift": f"{part.swing_hz} Hz"},
        "spread": line | {"spread": f"{100 * part.swing_hz / hz} %", "spread_rate": rate},
        "noise": band | {"kind": "noise"},
        "impulses": band | {"kind": "impulses", "rate": rate},
        "random": {**band, "kind": "impulses", "rate": rate, "random": True},
    }
    return (
        keys
        | kinds[part.kind]
        | ({"period": f"{part.period_s} s", "width": f"{part.width_s} s"} if part.period_s else {})
    )


def virtual(mix: Mixture, bench: BenchDefinition) -> Reals:
    """Through SCPI. Each dwell has a lab of its own, since the receiver settles for five meter times before it."""
    eut, levels = EutFile.parse({"source": [source_keys(part, mix) for part in mix.parts]}), []
    for seed, start_s in enumerate(
        np.resize(mix.starts_s, max(len(mix.starts_s), 20 // len(mix.starts_s) * len(mix.starts_s))).tolist()
    ):
        with VirtualLab(bench, eut, seed) as lab:
            resource = lab.manager.open_resource(ADDRESS, read_termination="\n", write_termination="\n", timeout=9000)
            receiver = cast(MessageBasedResource, resource)
            receiver.write(f"INIT:CONT OFF;:FREQ:CENT {mix.tuned_hz};:INP:ATT 20;COUP DC;:SWE:TIME {DWELL_S}")
            receiver.write("DET:REC POS,QPE,AVER,CAV")
            lab.clock.sleep(start_s - 5 * mix.receiver.meter_s - 0.0006 - lab.clock.now())
            peak, quasi_peak, plain, average = receiver.query_ascii_values("INIT;*WAI;:TRAC? SINGLE")
            levels.append((peak, quasi_peak, average, plain))
    return np.asarray(np.mean(levels, axis=0))


def bare_bench() -> BenchDefinition:
    with TemporaryDirectory() as folder:
        (Path(folder) / "wire.csv").write_text("Frequency (Hz),Loss (dB)\n1,0\n7e9,0\n")
        (path := Path(folder) / "bench.toml").write_text(BENCH)
        return BenchDefinition.read(path)


def report(errors: Reals, first: int = 0) -> bool:
    """Whether 95 % lie within 0.5 dB and all within 1.5 dB, on each detector."""
    for name, column in zip(DETECTORS, errors.T, strict=True):
        print(
            f"{name:14} within 0.5 dB: {np.mean(np.abs(column) <= 0.5):6.1%}, mean {column.mean():+.2f} dB, "
            f"from {column.min():+.2f} dB (seed {first + column.argmin()}) "
            f"to {column.max():+.2f} dB (seed {first + column.argmax()})"
        )
    return bool((np.mean(np.abs(errors) <= 0.5, axis=0) >= 0.95).all() and np.abs(errors).max() <= 1.5)


def main(count: int = 300, first: int = 0) -> int:
    bench, seeds = bare_bench(), range(first, first + count)
    return not report(np.array([virtual(mixture(seed), bench) - sampled(mixture(seed), seed) for seed in seeds]), first)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
