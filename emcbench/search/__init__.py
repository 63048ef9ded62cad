"""The one emission search. It knows limits and instrument roles, and no standard."""
