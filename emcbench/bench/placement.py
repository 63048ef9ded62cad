"""Where the EUT stands and what it is plugged into. It must be off while that changes."""

from collections.abc import Collection

from emcbench.bench.definition import BenchDefinition, PathEntry, Use
from emcbench.bench.operator import ConnectGenerator, ConnectPath, DisconnectGenerator, Request, SetUpSite
from emcbench.core.ports import Port, Site

# The EUT's lead that a path's first transducer takes. A power-line modem has one for its supply and its signal.
LEADS = dict.fromkeys((Port.MAINS, Port.COMMON_MODE, Port.SYMMETRICAL), Port.MAINS) | {
    port: port for port in (Port.DC, Port.TELECOM)
}


def needs_a_site(path: PathEntry) -> bool:
    """An antenna or a clamp is used in a place of its own, and a network is not."""
    return path.port not in LEADS


class Placement:
    """The `fixed` paths are always in place behind their relays."""

    def __init__(self, bench: BenchDefinition, fixed: Collection[str]) -> None:
        self._paths, self._fixed = bench.keys.paths, fixed
        self.coupler = ""  # the path of one that is on the EUT's mains terminals
        self._networks: dict[Port, tuple[str, ...]] = {}
        self._site: Site | None = None

    def holds(self, path: PathEntry) -> bool:
        """Whether the EUT is known to be on the network of this path."""
        return not needs_a_site(path) and (
            path.use is Use.INJECTION or self._networks.get(LEADS[path.port]) == path.transducers[:1]
        )

    def is_changed_by(self, request: Request) -> bool:
        if isinstance(request, ConnectPath):
            return not needs_a_site(path := self._paths[request.path]) and not self.holds(path)
        return request.site is not self._site if isinstance(request, SetUpSite) else request.eut_off

    def could_move(self, request: Request) -> bool:
        """Whether someone may have to unplug or carry the EUT for it."""
        if isinstance(request, ConnectPath):
            return request.path not in self._fixed and not needs_a_site(self._paths[request.path])
        return isinstance(request, SetUpSite) or request.eut_off

    def moves(self, request: Request) -> bool:
        return self.could_move(request) and self.is_changed_by(request)

    def follow(self, request: Request) -> None:
        if isinstance(request, ConnectPath) and not needs_a_site(path := self._paths[request.path]):
            self._networks[LEADS[path.port]] = path.transducers[:1]
        elif isinstance(request, SetUpSite):
            self._site = request.site
        elif isinstance(request, ConnectGenerator) and self._paths[request.path].port is Port.MAINS:
            self.coupler = request.path
        elif isinstance(request, DisconnectGenerator):
            self.coupler = ""

    def forget_networks(self) -> None:
        self._networks.clear()

    def forget_site(self) -> None:
        self._site = None
