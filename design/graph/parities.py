"""Things that must be alike or opposite, such as the polarities of registers."""

from typing import Generic, TypeVar

T = TypeVar("T")


class Parities(Generic[T]):
    """Union-find that knows whether two members differ. A join that contradicts it is ignored."""

    def __init__(self) -> None:
        #: The parent of each member that is no root, and whether the two differ.
        self.links: dict[T, tuple[T, bool]] = {}

    def find(self, member: T) -> tuple[T, bool]:
        """Return the root of a member's set, and whether the member differs from it."""
        path = []
        while member in self.links:
            path.append(member)
            member = self.links[member][0]
        differs = False
        for step in reversed(path):
            differs ^= self.links[step][1]
            self.links[step] = member, differs
        return member, differs

    def join(self, a: T, b: T, differ: bool) -> bool:
        """Ask that two members differ, or be alike. Return whether they now are as asked."""
        # Most members are new, and the annealer joins millions.
        root_a, side_a = self.find(a) if a in self.links else (a, False)
        root_b, side_b = self.find(b) if b in self.links else (b, False)
        if root_a == root_b:
            return differ == (side_a != side_b)
        self.links[root_a] = root_b, differ ^ side_a ^ side_b
        return True
