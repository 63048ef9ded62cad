"""The radio services of CISPR 11 Annexes F and G."""

from emcbench.limits.tables import data_of


def service_remarks(frequency_hz: float) -> list[str]:
    return [
        annex["remark"]
        for annex in data_of("cispr11_services").values()
        if any(start <= frequency_hz / 1e6 <= stop for start, stop in annex["bands_mhz"])
    ]
