"""How busy a worker is. One that keeps callers waiting uses older copies, and spends less on learning."""

HIGH = 16  # requests


class WorkerLoad:
    def __init__(self) -> None:
        self.open_requests = 0

    def is_high(self) -> bool:
        return self.open_requests >= HIGH
