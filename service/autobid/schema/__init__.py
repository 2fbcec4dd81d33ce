"""What callers send and get, its limits, and the ways in which a call is refused."""
