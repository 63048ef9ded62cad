"""What can be moved or switched between the EUT and the receiver, and how a maximum is found over it."""
