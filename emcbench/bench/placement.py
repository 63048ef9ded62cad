"""Where the EUT stands and what it is plugged into. It must be off while that changes."""

from emcbench.bench.definition import BenchDefinition, PathEntry, Use
from emcbench.bench.operator import ConnectPath, Request, SetUpSite
from emcbench.core.ports import Port, Site

# The EUT's lead that a path's first transducer takes. A power-line modem has one for its supply and its signal.
LEADS = dict.fromkeys((Port.MAINS, Port.COMMON_MODE, Port.SYMMETRICAL), Port.MAINS) | {
    port: port for port in (Port.DC, Port.TELECOM)
}


def needs_a_site(path: PathEntry) -> bool:
    """An antenna or a clamp is used in a place of its own, and a network is not."""
    return path.port not in LEADS


class Placement:
    def __init__(self, bench: BenchDefinition) -> None:
        self._paths = bench.keys.paths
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

    def follow(self, request: Request) -> None:
        if isinstance(request, ConnectPath) and not needs_a_site(path := self._paths[request.path]):
            self._networks[LEADS[path.port]] = path.transducers[:1]
        elif isinstance(request, SetUpSite):
            self._site = request.site

    def forget_networks(self) -> None:
        self._networks.clear()

    def forget_site(self) -> None:
        self._site = None
