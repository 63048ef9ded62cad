"""Named classes: ours, and those that other packages add by entry point."""

from collections.abc import Mapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Generic, TypeVar, cast

from emcbench.core.errors import InputError, suggest

T = TypeVar("T")


class Registry(Generic[T]):
    def __init__(self, kind: str, built_in: Mapping[str, str]) -> None:
        self._kind = kind
        self._group = f"emcbench.{kind}s"
        self._built_in = {name: EntryPoint(name, target, self._group) for name, target in built_in.items()}

    @cached_property
    def _all(self) -> dict[str, EntryPoint]:
        return {entry.name.casefold(): entry for entry in entry_points(group=self._group)} | self._built_in

    def names(self) -> list[str]:
        return list(self._all)

    def __getitem__(self, name: str) -> T:
        key = name.strip().casefold()
        entry = self._built_in.get(key) or self._all.get(key)
        if entry is None:
            raise InputError(f'There is no {self._kind} "{name}". {suggest(name, self._all)}')
        try:
            return cast(T, entry.load())
        except (ImportError, AttributeError) as error:
            raise InputError(f'The {self._kind} "{name}" does not load ({error}). Reinstall its package.') from error
