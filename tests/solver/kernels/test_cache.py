"""The kernel cache serves machine code only while every kernel in it is unchanged."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import solver.kernels

CALLEE = """
from solver.kernels.jit import inner

@inner
def level():
    return {}
"""
BETWEEN = """
from solver.curves.model.callee import level
from solver.kernels.jit import inner

@inner
def doubled():
    return 2 * level()
"""
CALLER = """
from solver.curves.search.local.between import (
    doubled,
)
from solver.kernels.jit import kernel

@kernel
def answer():
    return doubled()
"""
PROBE = "from solver.curves.search.caller import answer; print(answer(), len(answer.stats.cache_hits))"


def test_a_change_two_calls_away_is_noticed(tmp_path):
    shutil.copytree(Path(solver.kernels.__file__).parent, tmp_path / "solver/kernels")
    (tmp_path / "solver/__init__.py").touch()
    environment = os.environ | {"EXTREMAL_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}

    def write(name, source):
        path = tmp_path / "solver/curves" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)

    def answer_and_hits():
        command = [sys.executable, "-B", "-c", PROBE]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    write("model/callee.py", CALLEE.format(1))
    write("search/local/between.py", BETWEEN)
    write("search/caller.py", CALLER)
    assert answer_and_hits() == ["2", "0"]
    assert answer_and_hits() == ["2", "1"]
    write("model/callee.py", CALLEE.format(4))
    assert answer_and_hits() == ["8", "0"]
