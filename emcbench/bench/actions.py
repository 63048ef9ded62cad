"""The [actions] of a bench file: a lab's own commands in place of prompts."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from emcbench.bench import programs
from emcbench.bench.operator import ACTIONS, public
from emcbench.core.errors import suggest
from emcbench.core.schema import Duration, Model, known_only, reading

TIMEOUT_S = 60.0
_PLACEHOLDER = re.compile(r"\{(\{\w+\})\}|(?<!\$)\{([A-Za-z_]\w*)\}")  # {{word}} stands for {word}
_PLAIN = re.compile(r"(?:[^\W_]|[_ .,:+/=@-])*")
_READ_ALL_ARGUMENTS = re.compile(r"cmd|powershell|ssh|plink|wsl")  # they join them into one line for a shell
_TAKE_CODE = re.compile(r"(ba|da|k|z|fi)?sh|pwsh|py|python[\d.]*w?|perl|ruby|node")
_SCRIPT = re.compile(r"\.(py|sh|pl|rb|js|ps1)$")  # what follows it is its own
_CODE_FOLLOWS = re.compile(r"-[a-z]*[ce]|-+(command|eval)", re.IGNORECASE)


class ActionEntry(Model):
    command: tuple[str, ...]
    timeout: Duration = TIMEOUT_S
    folder: str = "."  # from that of the bench file

    @model_validator(mode="before")
    @classmethod
    def _a_list_is_the_command(cls, data: object) -> object:
        keys = data if isinstance(data, Mapping) else {"command": data}
        if not isinstance(keys.get("command", ()), list | tuple):
            raise ValueError(
                "No shell reads a command, so write it as a list with one text for each argument, "
                'as in ["python", "relay.py", "{value}"].'
            )
        return keys

    @model_validator(mode="after")
    def _names_its_program(self) -> Self:
        if not self.command or not self.command[0].strip():
            raise ValueError("The command is empty. Name a program, or remove this key to get a prompt.")
        if _placeholders(self.command[0]):
            raise ValueError("Only the bench file can name the program. Move the placeholder into an argument.")
        if any("\0" in word for word in (*self.command, self.folder)):
            raise ValueError("A command cannot hold the character NUL. Remove it.")
        if programs.is_batch_file(self.command[0]) and any(set(word) & set('"%\r\n') for word in self.command):
            raise ValueError('A batch file cannot be given ", % or a line break. Write that into the file itself.')
        return self


def _known_names(table: object) -> object:
    return known_only(table, set(ACTIONS)) if isinstance(table, Mapping) else table


def _known_placeholders(entries: dict[str, ActionEntry]) -> dict[str, ActionEntry]:
    for name, entry in entries.items():
        known = {"value", "prompt", "seconds"} | set.intersection(*(set(kind.detail_names()) for kind in ACTIONS[name]))
        if unknown := [word for argument in entry.command for word in _placeholders(argument) if word not in known]:
            raise ValueError(
                f"{name} has no placeholder {{{unknown[0]}}}. {suggest(unknown[0], known)} "
                f"To pass these braces on, write {{{{{unknown[0]}}}}}."
            )
    return entries


ActionEntries = Annotated[
    dict[str, ActionEntry], BeforeValidator(reading(_known_names)), AfterValidator(_known_placeholders)
]


@dataclass(frozen=True)
class Action:
    name: str
    command: tuple[str, ...]
    folder: Path
    timeout_s: float

    @classmethod
    def of(cls, name: str, entry: ActionEntry, bench_file: Path) -> Self:
        folder = (bench_file.absolute().parent / entry.folder.replace("\\", "/")).resolve()
        return cls(name, entry.command, folder, entry.timeout)

    def to_json(self) -> dict[str, Any]:
        keys = {"name": self.name, "command": list(self.command), "folder": str(self.folder)}
        return keys | {"timeout_s": self.timeout_s}

    @property
    def obstacle(self) -> str:
        """Why it could not be started on this computer, if that is so."""
        if not self.folder.is_dir():
            return f"there is no folder {self.folder}"
        if programs.find(self.command[0], self.folder) is None:
            return f'there is no program "{self.command[0]}" in {self.folder} or in PATH'
        return ""

    def arguments(self, request: public.Request) -> list[str]:
        """Each placeholder is filled in once, so a value that looks like one stays as it is."""
        values = _values(request)
        return [_PLACEHOLDER.sub(lambda found: found[1] or values[found[2]], word) for word in self.command]

    def hazard(self, values: Mapping[str, str]) -> str:
        """A value may come from a plan, so it must be plain wherever a shell or an interpreter would read it."""
        program = str(programs.find(self.command[0], self.folder) or self.command[0])
        reads_all, takes_code, is_code = programs.is_batch_file(program), False, False
        for word in self.command:
            for text in (values.get(name, "") for name in _placeholders(word) if reads_all or is_code):
                if not _PLAIN.fullmatch(text):
                    return (
                        f"a shell or an interpreter would read {text!r} as code. It may hold only letters, digits, "
                        "spaces and _ . , : + / = @ -, unless it is an argument of a script that is no batch file"
                    )
            stem = PureWindowsPath(word).name.lower().removesuffix(".exe")
            is_code = takes_code and bool(_CODE_FOLLOWS.fullmatch(word))
            takes_code = bool(_TAKE_CODE.fullmatch(stem)) or (takes_code and not _SCRIPT.search(stem))
            reads_all |= bool(_READ_ALL_ARGUMENTS.fullmatch(stem)) or word.lower() == "-command"
        return ""

    def run(self, request: public.Request, heed: Callable[[], None]) -> programs.Ended:
        if problem := self.obstacle or self.hazard(_values(request)):
            return programs.Ended(failure=f"was not started, since {problem}")
        program = programs.find(self.command[0], self.folder)
        return programs.run([str(program), *self.arguments(request)[1:]], self.folder, self.timeout_s, heed)


def _placeholders(word: str) -> list[str]:
    return [found[2] for found in _PLACEHOLDER.finditer(word) if found[2]]


def _values(request: public.Request) -> dict[str, str]:
    seconds = str(math.ceil(request.seconds or 0))
    return {**request.details, "value": request.value, "prompt": request.prompt, "seconds": seconds}
