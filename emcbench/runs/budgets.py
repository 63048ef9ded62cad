"""A test's U_lab, from the budgets of the paths that it uses."""

from typing import Any

from emcbench.bench.definition import Use
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.results import Note, NoteKind
from emcbench.procedures.base import Procedure


def with_budget(procedure: Procedure[Any], setup: Setup) -> tuple[Procedure[Any], list[Note]]:
    """The largest budget holds for the whole test. The plan's own u_lab goes before any."""
    budgets = setup.definition.keys.budgets
    if not budgets or "u_lab" not in procedure.Settings.known_keys() or not procedure.limits():
        return procedure, []
    paths = [path for path in procedure.prepare(setup).paths if path.entry.use is not Use.INJECTION]
    names = list(dict.fromkeys(path.entry.budget for path in paths if path.entry.budget))
    if not names:
        return procedure, []
    largest_db = max(budgets[name].expanded_db for name in names)
    if (stated_db := procedure.settings.u_lab) is not None:
        warning = f"The plan's u_lab, {stated_db:g} dB, is used, though the bench's budget gives {largest_db:.2f} dB."
        return procedure, [Note(NoteKind.WARNING, warning)] if stated_db < round(largest_db, 2) else []
    if lacking := [path.name for path in paths if path.entry.budget is None]:
        with setup.at(f"paths.{lacking[0]}"):
            raise InputError(f"{procedure.name} uses this path beside one with a budget. Give it a budget too.")
    notes = [Note(NoteKind.REMARK, f"Budget {name}: {budgets[name].in_words()}.") for name in names]
    budgeted = type(procedure)(procedure.settings.model_copy(update={"u_lab": round(largest_db, 2)}))
    budgeted.folder = procedure.folder
    return budgeted, notes
