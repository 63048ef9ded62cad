"""What has been asked for and still holds, and what the EUT loses when it is switched."""

from collections.abc import Iterator
from contextlib import contextmanager

from emcbench.bench.operator import CheckSetUp, Request, SwitchEut

ON, OFF = SwitchEut(on=True), SwitchEut(on=False)
Settling = dict[str, float]  # seconds, by step


class States:
    def __init__(self) -> None:
        self.standing: dict[type[Request], Request | None] = {}  # in the order of asking; None: no longer known
        self.relied_on: set[type[Request]] = set()  # by the test under way
        self.settling: Settling = {}  # since the EUT was switched on
        self.since_off: dict[type[Request], Request] = {}  # what the EUT may keep, even if that is no longer known
        self.suspended: list[Request] = []  # to be put back before the next measurement
        self._unsettled: Settling = {}  # likewise

    def wanted(self, request: Request) -> None:
        """What a test asks for takes the place of what was suspended."""
        self.relied_on |= {type(request), SwitchEut} if request.lost_when_off else {type(request)}
        if request == OFF:
            self.take_suspended()
        self.suspended = [other for other in self.suspended if type(other) is not type(request)]

    def set(self, request: Request) -> None:
        if isinstance(request, SwitchEut):
            self.lose_track_of_the_eut()
        if request == OFF:
            self.since_off.clear()
        elif request.lost_when_off:
            self.since_off[type(request)] = request
        self.forget(type(request))
        self.standing[type(request)] = request

    def forget(self, *kinds: type[Request]) -> None:
        for kind in kinds:
            self.standing.pop(kind, None)

    def lose_track_of_the_eut(self) -> None:
        self.forget(SwitchEut, *(kind for kind in self.standing if kind.lost_when_off))
        self.settling = {}

    def suspend(self) -> None:
        """The bench is about to switch the EUT off, and the test does not know."""
        own = [request for request in self._of_this_test() if request.lost_when_off]
        self.suspended = list(dict.fromkeys((ON, *self.suspended, *own)))
        self._unsettled |= self.settling if SwitchEut in self.relied_on else {}

    def take_suspended(self) -> tuple[list[Request], Settling]:
        taken = self.suspended, {step: s for step, s in self._unsettled.items() if self.settling.get(step, 0.0) < s}
        self.suspended, self._unsettled = [], {}
        return taken

    @contextmanager
    def suspension_aside(self) -> Iterator[None]:
        """For measurements with the EUT off."""
        held = self.take_suspended()
        yield
        self.suspended, self._unsettled = held

    def to_restore(self) -> tuple[list[Request], list[Request], Settling]:
        """After an interruption nothing is known. The test relies on the cabling, then on the EUT's own states."""
        requests, settling = self._of_this_test(), self.settling
        self.standing = {kind: None for kind in self.standing if not kind.lost_when_off}
        self.settling = {}
        own = [request for request in requests if request.lost_when_off]
        power = [request for request in requests if isinstance(request, SwitchEut) and ON not in self.suspended]
        cabling = [request for request in requests if not (request.lost_when_off or isinstance(request, SwitchEut))]
        cabling.sort(key=lambda request: not isinstance(request, CheckSetUp))  # the operator may run the EUT for it
        return cabling, [*power, *own], settling if ON in power else {}

    def _of_this_test(self) -> list[Request]:
        return [request for kind, request in self.standing.items() if request and kind in self.relied_on]
