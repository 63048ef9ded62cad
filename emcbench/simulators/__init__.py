"""The virtual lab. It shares no command, correction or detector code with what it is there to test."""
