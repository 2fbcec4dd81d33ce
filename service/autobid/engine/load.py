"""How busy a worker is. One that keeps callers waiting spends less of its time on learning."""

HIGH = 16  # requests


class Load:
    def __init__(self) -> None:
        self.open_requests = 0

    def is_high(self) -> bool:
        return self.open_requests >= HIGH
