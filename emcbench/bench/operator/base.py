"""What every request has, and who can serve one."""

from abc import ABC, abstractmethod
from dataclasses import fields, is_dataclass
from typing import ClassVar, Protocol

YES, NO = "yes", "no"


class Labels(Protocol):
    """The words by which a person knows the bench's parts."""

    def part(self, name: str) -> str: ...

    def instrument(self, name: str) -> str: ...

    def network(self, path: str) -> str: ...


class Request(ABC):
    """A state to bring about. A later request of the same type replaces it.

    Each kind is a frozen dataclass in this package. Its fields are the placeholders of its action, beside {value}.
    """

    action: ClassVar[str]  # its name in a bench file's [actions]
    by_hand_s: ClassVar[float] = 60.0  # how long a person takes
    lost_when_off: ClassVar[bool] = False  # whether the EUT forgets it when it restarts
    lasting: ClassVar[bool] = False  # whether its prompt says for how long it is needed
    eut_off: ClassVar[bool] = False  # whether the EUT must be off while it is done
    asked: ClassVar[bool] = True  # False for one that only the virtual lab is told of
    confirms: ClassVar[bool] = False  # whether the report takes the answer as a person's word
    question: ClassVar[bool] = False  # whether nothing is to be done, and the answer is yes or no

    @property
    @abstractmethod
    def value(self) -> str: ...

    @property
    @abstractmethod
    def prompt(self) -> str: ...

    def described(self, labels: Labels) -> str:
        """The prompt, with the descriptions of the parts that it names."""
        return self.prompt

    @property
    def lasts(self) -> bool:
        """Whether this one is a state that someone has to keep up."""
        return self.lasting

    @classmethod
    def detail_names(cls) -> list[str]:
        return [part.name for part in fields(cls)] if is_dataclass(cls) else []

    @property
    def details(self) -> dict[str, str]:
        return {name: as_argument(getattr(self, name)) for name in self.detail_names()}


class Operator(Protocol):
    def serve(self, request: Request) -> str | None:
        """Return once it is done, or with the answer to a question."""


def as_argument(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value + 0.0:g}"
    if isinstance(value, tuple):
        return ",".join(map(as_argument, value))
    return "" if value is None else str(value)
