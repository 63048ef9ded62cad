"""A run's notes as a customer reads them.

A note states a fact, and may go on to tell the operator what to do. Runs of every release hold both in one text, so
the advice is known by its grammar: it is a command, and never the first sentence.
"""

import re

_COMMANDS = (
    "Add|Bring|Calibrate|Change|Check|Choose|Connect|Correct|Filter|Find|Fit|Free|Give|Go on|Have|Keep|Let|List|Lower|"
    "Make|Measure|Move|Name|Put|Raise|Reject|Remove|Repeat|Replace|Resume|Run|Send|Set|Settle|Store|Switch|Try|Use|"
    "Wait|Write"
)
_ADVICE = re.compile(rf"(?:{_COMMANDS}) |(?:Or|Then|Otherwise|(?:If|For|With|To) .*,) (?:{_COMMANDS.lower()}) ")
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z])")
_ASIDE = re.compile(r', but to be sure of [^.]*(?=\.)| \(use = "\w+"\)|: set \w+ = \w+(?: for one)?|, as \w+_\w+ says')
# These warnings are reminders. They say nothing of the result, or nothing that its tables and plots do not show.
_REMINDER = re.compile(
    r"Nothing on .* rises above the ambient|This test cannot hear the modem|These limits are second-hand"
    r"|The bench gives no calibration date|The bench is unchanged|\w+ has no key compression"
    r"|.* is due for calibration on "
)
# Without their advice, these would read as if what they ask for had been done.
_RESTATED = {
    "7.4 asks for every load": "The frequency was measured at one load only, though 7.4 asks for every load.",
    "Industrial and therapy equipment is measured": "One load was measured. For industrial and therapy equipment, "
    "7.6 asks for more.",
}
_KEYS = {
    "no u_lab and no budget was given": "no uncertainty is stated",
    "No u_lab and no budget was given": "None is stated",
    "cycle_time": "the EUT's cycle time",
    "cable_length": "the cable's length",
    "highest_frequency": "highest internal frequency",
    "antenna_height": "the antenna's height",
    "operating_modes": "operating modes",
    "dynamic_notching is set": "It notches dynamically",
    "dynamic_notching": "dynamic notching",
    "flexible_cord is set": "It has a flexible cord",
    "lowest_vertical": "lowest vertical height",
    "in_situ is set": "It is measured at its place of use",
    "clamp is set": "The absorbing clamp is chosen",
    "operating_frequency": "operating frequency",
    "plan's u_lab": "plan's U_lab",
    " The key u_cispr overrides it.": "",
}


def fact_of(text: str) -> str:
    if restated := next((words for start, words in _RESTATED.items() if text.startswith(start)), None):
        return restated
    first, *rest = _SENTENCE_END.split(text)
    return in_plain_words(_ASIDE.sub("", " ".join((first, *(one for one in rest if not _ADVICE.match(one))))))


def is_reminder(warning: str) -> bool:
    return bool(_REMINDER.match(warning))


def has_advice(text: str) -> bool:
    return is_reminder(text) or bool(_ASIDE.search(text)) or any(map(_ADVICE.match, _SENTENCE_END.split(text)[1:]))


def in_plain_words(text: str) -> str:
    """Without the names of a plan's keys."""
    for key, words in _KEYS.items():
        text = text.replace(key, words)
    return text


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
