"""Maximum hold over continuous sweeps, on the peak detector and on the plain average.

Lasting signals make a steady mix. What comes and goes, or drifts, shows only where a sweep really meets it.
"""

import numpy as np
from scipy.special import ndtri

from emcbench.core.trace import Array
from emcbench.simulators.physics.meetings import met_in
from emcbench.simulators.physics.scene import Scene
from emcbench.simulators.physics.steady import Mix, highest, impulse_excess
from emcbench.simulators.physics.timing import Train


def peak(scene: Scene, rng: np.random.Generator) -> Array:
    steady, sweeps = scene.steady()
    each = scene.seconds * scene.width_hz
    lines, noise_power, chance = steady.in_phase, steady.noise_power, 1 - rng.random(each.shape)
    for at, power, crest in scene.limited:
        lines[at], noise_power[at] = lines[at] + crest * np.sqrt(power), (noise_power[at] - power).clip(1e-12)
    level = highest(lines, noise_power, sweeps, each, chance)
    # Bursts of several sources add where they are frequent enough to coincide in some sweep.
    more_lines, more_noise, duty = np.zeros(each.shape), np.zeros(each.shape), np.ones(each.shape)
    times_s = np.full(each.shape, np.nan)
    for found in sorted(met_in(scene), key=lambda found: -found.duty):
        cells, content = found.cells, found.content
        together = (found.meetings * duty[cells] >= 1) & scene.same_place(found.time_s, times_s[cells])
        under = scene.under(found.cells, found.time_s, Mix(lines, lines, lines, noise_power))
        top, power = under.in_phase + more_lines[cells] * together, under.noise_power + more_noise[cells] * together
        if isinstance(content, Train):
            top, during = top + content.peak * found.share, np.zeros(1)
        else:
            own_lines = content.in_phase + (found.crest or 0) * np.sqrt(content.noise_power)
            own_noise = content.noise_power * (not found.crest)
            top, power = top + own_lines, power + own_noise
            during = found.share * each[cells]
            counts = together & (own_lines**2 + own_noise > 0.1 * noise_power[cells])
            more_lines[cells] += own_lines * counts
            more_noise[cells] += own_noise * counts
            times_s[cells] = np.where(counts, found.time_s, times_s[cells])
            duty[cells] *= np.where(counts, found.duty, 1)
        level[cells] = np.maximum(level[cells], highest(top, power, found.meetings, during, chance[cells]))
    return level if scene.firsts is None else np.maximum.reduceat(level, scene.firsts)


def average(scene: Scene, rng: np.random.Generator) -> Array:
    steady, sweeps = scene.steady()
    floor, count = steady.average(), len(scene.sweeps.starts_s)
    # The means of the sources add, and the one that stands out most adds the rest of its best window.
    level, meetings, noise_power = floor.copy(), sweeps * np.ones(floor.shape), steady.noise_power.copy()
    usual, unusual, times_s = np.zeros(floor.shape), np.zeros(floor.shape), np.full(floor.shape, np.nan)
    for found in met_in(scene):
        cells, content, under = found.cells, found.content, scene.under(found.cells, found.time_s, steady)
        base = under.average() if scene.moved else floor[cells]
        if isinstance(content, Train):
            excess = impulse_excess(base, content.peak)
        else:
            excess = np.maximum((under + content).average() - base, 0)
            noise_power[cells] += content.noise_power * found.share
        mean = excess * (found.share if count == 1 else np.minimum(found.share, found.duty))
        together = scene.same_place(found.time_s, times_s[cells])
        usual[cells] = usual[cells] * together + mean
        unusual[cells] = np.maximum(unusual[cells] * together, excess * found.share - mean)
        times_s[cells], reached = found.time_s, base + usual[cells] + unusual[cells]
        meetings[cells] = np.where(reached > level[cells], found.meetings, meetings[cells])
        level[cells] = np.maximum(level[cells], reached)
    chance, looked = np.log(1 - rng.random(scene.sweeps.frequency_hz.shape)), scene.sweeps.dwell_s * scene.width_hz

    def held(mean: Array, power: Array, times: Array | float) -> Array:
        mix = Mix(steady.strongest, steady.in_phase, scene.mean(steady.line_power), scene.mean(power))
        times = scene.mean(times) if isinstance(times, np.ndarray) else times
        deviations = ndtri(np.exp(chance / np.maximum(times, 1)).clip(1e-9, 1 - 1e-12))
        return np.abs(scene.mean(mean) + mix.scatter(looked, deviations))

    steadily = held(floor, steady.noise_power, sweeps)
    return np.maximum(steadily, held(level, noise_power, meetings)) if (level > floor).any() else steadily
