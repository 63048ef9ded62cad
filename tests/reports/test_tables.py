from emcbench.reports.tables import measurements_table
from emcbench.runs.stored import Measurement


def test_thousands_of_different_measurements_are_a_row_for_each_kind_with_its_ranges():
    def spot(n):
        settings = {"frequency_hz": 1e6 + 1e3 * n, "bandwidth_hz": 9e3, "dwell_s": 1e-3 * n, "detector": "peak"}
        settings |= {"attenuation_db": 10 * (n % 3), "preamplifier": n == 1}
        return Measurement(f"Finals, line {'LN'[n % 2]}", settings, "overload" * (n < 4))

    sweep = {"start_hz": 150e3, "stop_hz": 30e6, "step_hz": 3e3, "bandwidth_hz": 9e3, "video_hz": 30e3, "sweeps": 2}
    sweep |= {"detector": "peak", "also": ["average"], "attenuation_db": 0, "preamplifier": True}
    holds = [Measurement("Prescan", sweep | {"hold_s": seconds}, "") for seconds in (0, 2, 5)]
    assert [" | ".join(row) for row in measurements_table([*holds, *map(spot, range(1, 5001))]).rows] == [
        "Prescan | maximum hold | peak, average | 9 kHz, video 30 kHz | 3 kHz | 2 s to 5 s, or 2 × sweep | "
        "0 dB, preamplifier | 150 kHz to 30 MHz |  | 3",
        "Finals | one frequency | peak | 9 kHz |  | 1 ms to 5 s | "
        "0 dB to 20 dB, 1 with preamplifier | 1.001 MHz to 6 MHz | 3 for overload | 5000",
    ]
