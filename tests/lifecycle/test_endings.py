import mmap

import casadi
import numpy as np
import pytest

from worker.endings import crash_report

BEYOND_ANY_ADDRESS = 2**55


@pytest.mark.parametrize(
    ("action", "code"),
    [
        (lambda: np.empty(BEYOND_ANY_ADDRESS), "out_of_memory"),
        (lambda: casadi.SX.sym("x", 1, BEYOND_ANY_ADDRESS), "out_of_memory"),
        (lambda: mmap.mmap(-1, BEYOND_ANY_ADDRESS), "out_of_memory"),
        (lambda: casadi.DM.ones(2) + casadi.DM.ones(3), "internal"),
    ],
)
def test_running_out_of_memory_is_told_from_a_bug(action, code):
    with pytest.raises((MemoryError, RuntimeError, OSError)) as raised:
        action()
    assert crash_report(raised.value)[0] == code
