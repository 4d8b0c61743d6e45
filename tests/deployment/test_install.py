"""Installed as a user would, and started beside the user's own modules."""

import shutil
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.docs import blocks
from tests.support.processes import Service, environment

pytestmark = pytest.mark.deployment

ROOT = Path(__file__).parents[2]
PINNED = ("--constraint", ROOT / "constraints.txt")


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def new_venv(folder):
    run(sys.executable, "-m", "venv", folder)
    return folder / "bin" / "python"


def install(python, source):
    if shutil.which("uv"):
        run("uv", "pip", "install", "--quiet", "--python", python, *PINNED, source)
    else:
        run(python, "-m", "pip", "install", "--quiet", "--no-compile", *PINNED, source)


def wheel_from_the_images_files(python, folder):
    """Built from just what the Dockerfile copies, so that a file it forgets fails here."""
    source = folder / "source"
    source.mkdir()
    for line in (ROOT / "Dockerfile").read_text().splitlines():
        if line.startswith("COPY ") and "--from" not in line:
            *names, target = line.split()[1:]
            for name in names:
                (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / target)
    run(python, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, source)
    return next(folder.glob("extremal-*.whl"))


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_it_serves_and_solves(origin, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    python = new_venv(tmp_path / "venv")
    install(
        python, wheel_from_the_images_files(python, tmp_path) if origin == "wheel" else f"git+{ROOT.as_uri()}"
    )
    folder = tmp_path / "work"
    folder.mkdir()
    for name in ("solver", "worker", "store", "service"):
        (folder / f"{name}.py").write_text("raise SystemExit('the wrong module was imported')")
    program = python.with_name("extremal")
    assert "extremal, version" in run(program, "--version", cwd=folder)
    run(python, "-c", "from extremal import Client, local")
    with closing(Service(folder, program=program)) as service:
        for path in ("/", "/docs", "/openapi.json"):
            assert service.http.get(path).status_code == 200
        job = service.solve(service.http.get("/v1/problems/brachistochrone").json()["request"])
    assert job["status"] == "succeeded"
    assert job["result"]["objective"] == pytest.approx(job["result"]["exact"]["objective"], rel=0.01)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_client_alone_solves_and_plots(origin, service, tmp_path):
    python = new_venv(tmp_path / "venv")
    if origin == "wheel":
        run(python, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, ROOT / "client")
        install(python, f"{next(tmp_path.glob('extremal_client-*.whl'))}[plot]")
        script = blocks("docs/integration.md", "python")[0]
        assert len(script.splitlines()) <= 10
    else:
        install(python, f"git+{ROOT.as_uri()}#subdirectory=client")
        script = "import extremal; job = extremal.solve({'type': 'brachistochrone'}); print(job['y'][0])"
    settings = {name: value for name, value in environment(url=service.url).items() if name != "PYTHONPATH"}
    printed = run(python, "-c", script, cwd=tmp_path, env=settings)
    if origin == "wheel":
        assert (tmp_path / "cart-pole.png").read_bytes().startswith(b"\x89PNG")
    else:
        assert float(printed) == 10
    installed = {path.name for path in (tmp_path / "venv").glob("lib/*/site-packages/*")}
    assert installed & {"extremal", "service", "store", "numba", "scipy"} == {"extremal"}


def test_the_client_has_the_services_version():
    client, whole = (
        tomllib.loads((folder / "pyproject.toml").read_text()) for folder in (ROOT / "client", ROOT)
    )
    assert client["project"]["version"] == whole["project"]["version"]
