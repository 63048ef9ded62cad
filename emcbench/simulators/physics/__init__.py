"""Sources, paths and detectors. Amplitudes are in microvolts r.m.s."""
