"""Information technology equipment: CISPR 22, CISPR 32 and FCC Part 15, which differ only in data."""
