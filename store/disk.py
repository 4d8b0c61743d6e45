"""Room on the disk of a SQLite database.

Deleting takes space before it frees any, since changes go to the log first. So a file of ballast is kept beside
the database, and given up when somebody deletes on a full disk.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

_MOST_BALLAST = 16 * 2**20  # ample for the log of deleting the largest study


class Disk:
    def __init__(self, database: Path) -> None:
        self._ballast = database.with_name(f"{database.name}-reserve")

    def is_full(self) -> bool:
        """It counts as full a little early, and giving up the ballast does not change the answer."""
        try:
            usage = shutil.disk_usage(self._ballast.parent)
        except OSError:  # opening the database will say why
            return False
        wanted = _ballast_size(usage.total)
        return usage.free < 1.5 * wanted and usage.free + self._held() < 1.5 * wanted

    def give_up_ballast(self) -> None:
        with suppress(OSError):
            self._ballast.unlink()

    def restore_ballast(self) -> None:
        with suppress(OSError):
            wanted = _ballast_size(shutil.disk_usage(self._ballast.parent).total)
            if self._held() < wanted and not self.is_full():
                self._ballast.write_bytes(os.urandom(wanted))  # a file system may compress zeros away

    def _held(self) -> int:
        try:
            return self._ballast.stat().st_size
        except OSError:
            return 0


def _ballast_size(disk_bytes: int) -> int:
    return min(_MOST_BALLAST, disk_bytes // 16)
