"""Progress, for whoever wants to show it."""


class Observer:
    """Is told of the progress of each task. This base class ignores it."""

    def begin(self, task: str, points: int | None) -> None:
        pass

    def advance(self, points: int) -> None:
        pass
