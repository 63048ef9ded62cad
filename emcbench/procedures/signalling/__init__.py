"""Mains signalling: EN 50065-1 and IEC 61000-3-8, which share their steps and differ in data."""
