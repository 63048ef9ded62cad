"""The path from a generator to the EUT, and whether it can give a level."""

import numpy as np

from emcbench.bench.definition import Use
from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError, suggest
from emcbench.core.ports import Port
from emcbench.core.ranges import Range
from emcbench.core.units import format_range
from emcbench.drivers.generators import Tone


def injection_path(
    setup: Setup,
    user: str,
    port: Port,
    span: Range,
    level_dbuv: float,
    name: str | None,
    burst: tuple[float, float | None] | None = None,
) -> SignalPath:
    """`name` is the plan's choice, if it makes one. `burst` is a width, and a period unless it is a single one."""
    paths = {key: p for key, p in setup.paths.items() if p.entry.use is Use.INJECTION and p.entry.port is port}
    with setup.at("paths"):
        wanted = f'port = "{port}" and use = "injection"'
        if not paths:
            raise InputError(f"{user} needs a path from a generator, with {wanted}. Add one.")
        if name is None and len(paths) > 1:
            raise InputError(f'Several paths have {wanted}. Choose with injection_path = "{next(iter(paths))}".')
        if name is not None and name not in paths:
            raise InputError(f'There is no path "{name}" with {wanted}. {suggest(name, paths)}')
    path = paths[name or next(iter(paths))]
    with setup.at(f"paths.{path.name}"):
        for part in path.transducers:
            part.require(span, (), user)
        generator, needed = setup.generator_of(path), level_dbuv + path.correction_db(np.linspace(*span, 50))
        if not generator.range_hz[0] <= span[0] <= span[1] <= generator.range_hz[1]:
            raise InputError(
                f"{user} needs {format_range(*span)}, beyond {path.entry.instrument}. Use another generator."
            )
        if not generator.levels_dbuv[0] <= needed.min() <= needed.max() <= generator.levels_dbuv[1]:
            raise InputError(
                f"{user} needs {needed.max():.1f} dBµV from {path.entry.instrument}, which may give "
                "{:.1f} to {:.1f}. Change the path's loss, or max_level if that is safe.".format(*generator.levels_dbuv)
            )
        tones = [Tone(span[end], float(needed[end]), *(burst or ())) for end in (0, -1)]
        if tones[0].single and not generator.single_bursts:
            raise InputError(
                f"{user} needs single bursts, which {path.entry.instrument} cannot send. Use another generator."
            )
    setup.tones += [(path, tone) for tone in tones]
    return path
