"""Fair shares of one solver process's time, by start-time fair queueing (Goyal, Vin and Cheng, 1996).

Claimants form a tree, and are named by their paths in it. At each level the branch that has used the least time
goes next. Each process keeps its own accounts: if each is fair, so are all together.
"""

from collections.abc import Collection, Hashable

Path = tuple[Hashable, ...]

_MOST_ACCOUNTS = 4096


class Shares:
    def __init__(self) -> None:
        self._used: dict[Path, float] = {}
        # For each branch, the account of the last one chosen under it. A newcomer starts there: idling earns nothing.
        self._level: dict[Path, float] = {}
        self._rivals: Collection[Path] = ()

    def choose(self, paths: Collection[Path]) -> Path:
        """The paths have one length. Of equals, the first wins."""
        if len(self._used) > _MOST_ACCOUNTS:
            self._forget_all_but({path[:depth] for path in paths for depth in range(len(path) + 1)})
        self._rivals = paths
        chosen: Path = ()
        while chosen not in paths:
            parent, depth, level = chosen, len(chosen), self._level.get(chosen, 0.0)
            branches = (path[: depth + 1] for path in paths if path[:depth] == parent)
            accounts = {branch: max(self._used.get(branch, 0.0), level) for branch in branches}
            chosen = min(accounts, key=accounts.__getitem__)
            self._level[parent] = self._used[chosen] = accounts[chosen]
        return chosen

    def charge(self, path: Path, seconds: float) -> None:
        for depth in range(1, len(path) + 1):
            self._used[path[:depth]] = self._used.get(path[:depth], 0.0) + seconds

    def pass_on(self, path: Path, heir: Path) -> None:
        """Work just charged to a path goes on under a sibling, which is then no newcomer with a turn to come."""
        if heir not in self._rivals:
            self._used[heir] = max(self._used.get(heir, 0.0), self._used[path])

    def _forget_all_but(self, kept: set[Path]) -> None:
        self._used = {path: seconds for path, seconds in self._used.items() if path in kept}
        self._level = {path: seconds for path, seconds in self._level.items() if path in kept}
