"""What a page may send."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from emcbench.core.ports import Line, Polarization

Hertz = Annotated[float, Field(gt=0, lt=1e13)]
Text = Annotated[str, Field(max_length=2000)]


class Order(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Check(Order):
    plan: Text
    allow_overdue: bool = False


class Resume(Order):
    run: Text
    allow_overdue: bool = False


class Prefer(Order):
    """What is left out stays as it is. A pace of 0 is the fastest."""

    review: bool | None = None
    prompts: bool | None = None
    pace: Annotated[float, Field(ge=0, le=1e6)] | None = None


class Pause(Order):
    paused: bool


class Answer(Order):
    question: int
    remark: Text = ""


class Decide(Order):
    deed: Literal["add", "drop", "move", "ambient", "again", "polarization"]
    frequency: float | Text = 0.0
    to: float | Text = 0.0
    text: Text = ""


class Revise(Order):
    question: int
    decision: Decide
    take_back: bool = False


class Scan(Order):
    """`words` are those of `emcbench scan`."""

    page: Text
    words: Text


class Steer(Order):
    """Of a scan that is under way. What is left out stays as it is."""

    page: Text
    line: Line | None = None
    eut_on: bool | None = None
    azimuth_deg: float | None = None
    height_m: float | None = None
    polarization: Polarization | None = None
    halt: bool = False


class Tune(Order):
    """With no frequency the meter is off. `alone` leaves out the sweeps between its readings."""

    frequency: Hertz | Text | None
    alone: bool = False
    clicked: bool = False  # then it is tuned to the top of that peak


class Name(Order):
    name: Text


class Runs(Order):
    runs: Annotated[list[Text], Field(min_length=1, max_length=8)]


class Look(Order):
    source: Literal["scan", "run", "stored"]
    runs: Annotated[list[Text], Field(max_length=8)] = []
    test: Annotated[int, Field(ge=0)] = 0
    view: Text = ""
    kept: list[Text] = []
    reference: Text | None = None
    span: tuple[Hertz, Hertz] | None = None
    linear: bool = False
    markers: Annotated[list[Hertz], Field(max_length=20)] = []
    known: list[int] = []
