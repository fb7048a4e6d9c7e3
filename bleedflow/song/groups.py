"""Gather things that belong together, pair by pair."""


class Groups:
    """Numbers from 0, each in a group of its own until it is joined to another."""

    def __init__(self, count: int) -> None:
        self.label = list(range(count))
        """Each one's group, named after its lowest member."""

    def join(self, *members: int) -> None:
        labels = {self.label[member] for member in members}
        self.label = [min(labels) if label in labels else label for label in self.label]

    def together(self, one: int, other: int) -> bool:
        return self.label[one] == self.label[other]

    def of(self, member: int) -> list[int]:
        return [other for other, label in enumerate(self.label) if label == self.label[member]]

    def all(self) -> list[list[int]]:
        """Return the groups, the largest first."""
        return sorted((self.of(label) for label in sorted(set(self.label))), key=len, reverse=True)
