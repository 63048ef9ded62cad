"""A plain receiver that works on samples: waveform, filter, envelope, rectifier, meter.

It judges the virtual receiver, so it imports nothing from emcbench. Waveforms are complex, about the tuned frequency,
and scaled so that a sine's magnitude is its r.m.s. value in µV.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal
from scipy.special import expit

Reals = NDArray[np.float64]
Samples = NDArray[np.complex128]


@dataclass(frozen=True)
class Receiver:
    """The figures of CISPR 16-1-1 for one band."""

    bandwidth_hz: float
    charge_s: float
    discharge_s: float
    meter_s: float
    rate_hz: float  # of the samples

    def response(self, offset_hz: Reals) -> Reals:
        """Gaussian, and 6 dB down at half the bandwidth."""
        return np.asarray(0.5 ** ((2 * offset_hz / self.bandwidth_hz) ** 2))

    def filtered(self, waveform: Samples, rate_hz: float | None = None) -> Samples:
        offset_hz = fft.fftfreq(len(waveform), 1 / (rate_hz or self.rate_hz))
        return np.asarray(fft.ifft(fft.fft(waveform) * self.response(offset_hz)))

    def quasi_peak(self, envelope: Reals) -> Reals:
        """The meter's course."""
        source_s = self._source_s()
        steady = _rectified(np.ones(20_000), self.charge_s / 1000, source_s, self.discharge_s)[-1]
        return self.metered(_rectified(envelope, 1 / self.rate_hz, source_s, self.discharge_s) / steady)

    def metered(self, driven: Reals) -> Reals:
        share = -math.expm1(-1 / (self.rate_hz * self.meter_s))
        for _ in range(2):
            driven = signal.lfilter([share], [1, share - 1], driven)
        return driven

    def _source_s(self) -> float:
        """The rectifier's time constant with which a step reaches 63 % of its end value in the charge time."""
        low_s, high_s = self.charge_s / 10, self.charge_s
        for _ in range(16):
            tried_s = (low_s + high_s) / 2
            course = _rectified(np.ones(4000), self.charge_s / 200, tried_s, self.discharge_s)
            low_s, high_s = (tried_s, high_s) if course[199] > (1 - 1 / math.e) * course[-1] else (low_s, tried_s)
        return low_s


BAND_A = Receiver(200, 45e-3, 0.5, 0.16, 4000)
BAND_B = Receiver(9e3, 1e-3, 0.16, 0.16, 120e3)
BAND_C = Receiver(120e3, 1e-3, 0.55, 0.1, 500e3)


def _rectified(envelope: Reals, step_s: float, source_s: float, discharge_s: float) -> Reals:
    """A diode charges the capacitor for the part of each IF cycle in which the sine is above it."""
    voltage, course = 0.0, []
    gain, kept, sqrt, acos = step_s / (math.pi * source_s), math.exp(-step_s / discharge_s), math.sqrt, math.acos
    for crest in envelope.tolist():
        if crest > voltage:
            voltage += gain * (sqrt(crest * crest - voltage * voltage) - voltage * acos(voltage / crest))
        voltage *= kept
        course.append(voltage)
    return np.array(course)


class Waveforms:
    """What is at the receiver's input from time zero on, before the filter."""

    def __init__(self, receiver: Receiver, seconds: float, rng: np.random.Generator) -> None:
        self.receiver, self.rng = receiver, rng
        self.time_s = np.arange(fft.next_fast_len(round(seconds * receiver.rate_hz))) / receiver.rate_hz
        self._response = receiver.response(fft.fftfreq(len(self.time_s), 1 / receiver.rate_hz))

    def tone(self, offset_hz: Reals | float) -> Samples:
        """Its frequency may change. It fades out where the samples cannot hold it and the filter passes nothing."""
        offset_hz = offset_hz * np.ones(self.time_s.shape)
        turns = self.rng.random() + np.cumsum(offset_hz) / self.receiver.rate_hz
        return np.asarray(np.exp(2j * np.pi * turns) * expit((0.42 - np.abs(offset_hz) / self.receiver.rate_hz) * 80))

    def swept(self, top_hz: float, swing_hz: float, rate_hz: float) -> Samples:
        """A tone that sweeps down and back. One period is sampled far faster, cut to our band, and repeated."""
        count = 2 * fft.next_fast_len(math.ceil(8 * (swing_hz + self.receiver.rate_hz) / rate_hz) + 128)
        offset_hz = swing_hz * (np.abs(1 - 2 * (np.arange(count) + 0.5) / count) - 0.5)
        middle_hz = top_hz - swing_hz / 2
        lines = fft.fft(np.exp(2j * np.pi * np.cumsum(offset_hz) / (count * rate_hz)))
        lines[np.abs(fft.fftfreq(count, 1 / (count * rate_hz)) + middle_hz) > 0.45 * self.receiver.rate_hz] = 0
        period = np.interp(self.time_s * rate_hz % 1 * count, np.arange(count), fft.ifft(lines), period=count)
        return np.asarray(period * np.exp(2j * np.pi * (middle_hz * self.time_s + self.rng.random())))

    def noise(self) -> Samples:
        """With an r.m.s. value of 1 behind the filter."""
        white = self.rng.standard_normal(2 * len(self.time_s)).view(np.complex128)
        return np.asarray(white / math.sqrt(2 * np.mean(self._response**2)))

    def impulses(self, times_s: Reals, heights: Reals | float) -> Samples:
        """Each with a peak of its height behind the filter, and with any phase."""
        waveform = np.zeros(self.time_s.shape, dtype=np.complex128)
        phasors = heights * np.exp(2j * np.pi * self.rng.random(len(times_s))) / self._response.mean()
        index = np.rint(times_s * self.receiver.rate_hz).astype(int)
        inside = (index >= 0) & (index < len(waveform))
        np.add.at(waveform, index[inside], phasors[inside])
        return waveform

    def gate(self, period_s: float, width_s: float, delay_s: float) -> Reals:
        """The share of each sample's time for which a keyed source is on."""
        edges_s = np.arange(len(self.time_s) + 1) / self.receiver.rate_hz - delay_s
        on_s = edges_s // period_s * width_s + np.minimum(edges_s % period_s, width_s)
        return np.asarray(np.diff(on_s) * self.receiver.rate_hz)


def readings(receiver: Receiver, waveform: Samples, starts_s: Reals, dwell_s: float) -> Reals:
    """In dBµV by dwell: peak, quasi-peak, CISPR average and plain average."""
    envelope = np.abs(receiver.filtered(waveform))
    quasi_peak, average = receiver.quasi_peak(envelope), receiver.metered(envelope)
    dwells = [slice(round(s * receiver.rate_hz), round((s + dwell_s) * receiver.rate_hz)) for s in starts_s]
    levels = [(envelope[at].max(), quasi_peak[at].max(), average[at].max(), envelope[at].mean()) for at in dwells]
    return np.asarray(20 * np.log10(levels))
