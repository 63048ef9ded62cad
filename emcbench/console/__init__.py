"""The browser's view of a bench."""
