"""Giving a finished job's memory back to the system."""

import ctypes
import gc


def reclaim() -> None:
    """Free what only reference cycles hold, and return the C heap's free pages.

    Python collects cycles by the count of its own objects, so a few that hold large arrays or IPOPT's work space can
    wait for many jobs. Only the GNU C library has `malloc_trim`; others return pages by themselves.
    """
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
