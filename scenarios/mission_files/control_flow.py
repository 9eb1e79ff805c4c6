"""The order in which an autopilot takes a mission's items, which jumps decide."""

from collections import Counter
from collections.abc import Iterator, Sequence

from skyhaul.scenarios.mission_files.commands import LANDING_MARKS, MavCommand
from skyhaul.scenarios.mission_files.items import Item


class ControlFlow:
    """Follows the jumps of a mission, and remembers which of its rows were reached."""

    def __init__(self, items: Sequence[Item]) -> None:
        self.reached: set[int] = set()
        self._items = items
        self._jumps_taken = Counter[int]()
        self._targets: dict[tuple[int, float], int] = {}  # by the jump's command and its first parameter
        for row, item in sorted(enumerate(items), key=lambda pair: bool(pair[1].pattern)):
            self._targets.setdefault((MavCommand.DO_JUMP, item.number), row)
            if item.command == MavCommand.JUMP_TAG:
                self._targets.setdefault((MavCommand.DO_JUMP_TAG, item.params[0]), row)

    def after_jump(self, row: int) -> int | None:
        """Return the row that follows the jump in this one, or None if it jumps to an item that does not exist."""
        item = self._items[row]
        target, repeats = item.params[:2]
        if 0 <= repeats <= self._jumps_taken[row]:
            return row + 1
        self._jumps_taken[row] += 1
        return self._targets.get((item.command, target))

    def landing_sequence(self) -> int | None:
        """Return the row of the first land start that has not been reached, if there is one."""
        rows = (row for row, item in enumerate(self._items) if item.command == MavCommand.DO_LAND_START)
        return next((row for row in rows if row not in self.reached), None)

    def unreached(self, last_row: int) -> Iterator[Item]:
        """Yield the items after a row that were not reached, as far as the first that begins a way to land."""
        for row, item in enumerate(self._items[last_row + 1 :], last_row + 1):
            if item.command in LANDING_MARKS:
                return
            if row not in self.reached:
                yield item
