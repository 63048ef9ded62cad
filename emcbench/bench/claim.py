"""One run at a time on an instrument. The system frees a claim when its process ends, however it ends."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path

from filelock import FileLock, Timeout

from emcbench.bench.definition import BenchDefinition
from emcbench.core.errors import InputError
from emcbench.core.visa import canonical


class BenchInUseError(InputError):
    """Another run has one of the instruments."""


@contextmanager
def claimed(bench: BenchDefinition, instruments: Iterable[str]) -> Iterator[None]:
    """By address, so that two bench files cannot share an instrument either."""
    addresses = {f"instruments.{name}": bench.keys.instruments[name].address for name in instruments}
    if bench.keys.virtual_lab:
        addresses["virtual_lab"] = bench.keys.virtual_lab
    spelt = {canonical(text).casefold().replace("localhost", "127.0.0.1"): key for key, text in addresses.items()}
    with ExitStack() as locks:
        for address, key in sorted(spelt.items()):
            path = Path(tempfile.gettempdir(), f"emcbench-{sha256(address.encode()).hexdigest()[:20]}.lock")
            try:
                locks.enter_context(FileLock(path, timeout=0, mode=0o666))
            except Timeout:
                raise BenchInUseError(
                    f"{bench.file.path}: {key}: Another run is using {addresses[key]}. Wait for it to end, or stop it."
                ) from None
            except OSError as error:
                raise InputError(f"{path}: The lock for {key} cannot be made ({error.strerror}). Remove it.") from None
        yield
