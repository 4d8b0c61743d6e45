"""What the machine may bring: a damaged kernel cache, a CPU quota, a Python that has no wheels."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.processes import environment
from worker.cores import usable_cores

ROOT = Path(__file__).parents[2]
DRAW = """
from solver.kernels import rng
print(rng.uniform(rng.seeded(1)), sum(rng.uniform.stats.cache_misses.values()))
"""


def test_a_damaged_kernel_is_compiled_again_and_only_once(tmp_path):
    def draw(processes):
        options = {
            "env": environment(cache_dir=tmp_path),
            "stdout": subprocess.PIPE,
            "text": True,
            "cwd": ROOT,
        }
        running = [subprocess.Popen([sys.executable, "-c", DRAW], **options) for _ in range(processes)]
        return sorted(process.communicate()[0].split() for process in running)

    (number, loaded), (_, compiled) = draw(2)
    assert (loaded, compiled) == ("0", "1")
    for pattern, damage in (
        ("*.nbi", lambda _: b""),
        ("*.nbc", lambda data: data[:999] + bytes(99) + data[1098:]),
    ):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(damage(path.read_bytes()))
        assert draw(1) == [[number, "1"]]


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/pod/box", {"pod/cpu.max": "300000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        (
            "4:cpu,cpuacct:/box",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            1,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_a_cpu_quota_limits_the_workers(groups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("pretence", "reason"),
    [
        ("sys.version_info = (3, 15, 0)", "is Python 3.15"),
        ("sys.version_info = (3, 10, 0)", "is Python 3.10"),
        ("platform.system, platform.machine = lambda: 'Darwin', lambda: 'x86_64'", "is for Darwin on x86_64"),
        (
            "platform.system, platform.libc_ver = lambda: 'Linux', lambda: ('glibc', '2.17')",
            "uses glibc 2.17",
        ),
        ("platform.python_implementation = lambda: 'PyPy'", "is not the standard CPython"),
    ],
)
def test_run_says_plainly_that_a_python_has_no_wheels(pretence, reason, tmp_path):
    for name in ("run", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    python = tmp_path / "python"
    lines = ["import platform, sys, sysconfig", "sysconfig.get_config_vars()", pretence, "exec(sys.argv[2])"]
    python.write_text("\n".join([f"#!{sys.executable}", *lines]))
    python.chmod(0o755)
    done = subprocess.run(
        [tmp_path / "run", "serve"],
        env=environment() | {"PYTHON": str(python)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert f"{python} {reason}" in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_no_two_containers_fill_one_volume():
    """Docker copies an image's files into a new volume, and two containers that do so at once collide."""
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert [name for name, service in services.items() if "volumes" in service] == ["postgres"]
