"""A request as an action, a user's function and the terminal get it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Request:
    """Something that a test needs done, as the `operator` of `emcbench.run` is given it.

    `name` and `value` are those of the bench file's actions, such as "eut" and "on". `details` has the other
    placeholders of that action. `prompt` is what a person would be told, and its words may change between releases.
    `seconds` is about how long the state is needed, or None if nothing has to be kept up. A `question` asks for nothing
    to be done, and is answered with "yes" or "no".
    """

    name: str
    value: str
    prompt: str
    details: Mapping[str, str] = field(default_factory=dict, hash=False)
    seconds: float | None = None
    question: bool = False


Person = Callable[[Request], object]  # a text that it returns goes into the record
