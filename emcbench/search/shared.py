"""What the stations of one search have in common, and change as they go."""

from dataclasses import dataclass

from emcbench.search.steering import Excuses


@dataclass
class Shared:
    excuses: Excuses
    failed: bool = False  # a final has, so that hours of further ones are of no use
    slow_s: float = 0.0  # spent on quasi-peak readings that take minutes each
    decided_slowly: bool = False  # one of those has failed
