"""Progress, for whoever wants to show it."""


class Observer:
    """Told of progress. This one ignores it."""

    def begin(self, task: str, points: int | None) -> None:
        pass

    def advance(self, points: int) -> None:
        pass
