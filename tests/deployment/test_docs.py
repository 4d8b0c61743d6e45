"""Every command and snippet in the README and the docs, as printed, against a running service.

A few only have their syntax checked here. Installing and the server's roles have tests of their own, Docker
needs an engine, and the benchmarks and the example studies take minutes, so those studies are only validated.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import extremal
from extremal.files.documents import Source
from tests.support.docs import PAGES, ROOT, fenced
from tests.support.processes import EXTREMAL, environment
from tests.support.waiting import require

pytestmark = pytest.mark.deployment

PROGRAM = f"""#!/bin/bash
case "$1" in
test | benchmarks) exit ;;
serve | api | worker | migrate) set -- "$@" --help ;;
submit) if [ -f "${{2:-}}" ] && grep -Eq '^ *"?(base|jobs)"?:' "$2"; then set -- "$@" --check; fi ;;
esac
exec {EXTREMAL} "$@"
"""
PRELUDE = f"""pip() {{ :; }}; docker() {{ :; }}
curl() {{ command curl --fail-with-body "$@"; }}
PATH="$PWD/bin:{Path(sys.executable).parent}:$PATH"
"""
REQUESTS = {"json": "json5", "json5": "json5", "yaml": "yaml", "toml": "toml"}
NOT_RUN = {"", "text", "mermaid", "csv", "math", "matlab"}  # Octave runs the last in tests/ui


def script_of(page):
    """A page's Python runs in one process, where its first block stands."""
    python = "".join(text for language, text in fenced(page) if language == "python")
    parts = []
    for language, text in fenced(page):
        if language == "sh":
            parts.append(text)
        elif language == "python" and python:
            parts.append(f"python - <<'END_OF_PAGE'\n{python}END_OF_PAGE\n")
            python = ""
    return "".join(parts)


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "bin").mkdir()
    for name in ("run", "bin/extremal"):
        (tmp_path / name).write_text(PROGRAM)
        (tmp_path / name).chmod(0o755)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if script_of(page)])
def test_its_commands_and_programs_run(page, service, clone):
    require(shutil.which("jq"), "jq")
    script = script_of(page).replace("http://127.0.0.1:8000", service.url)
    script = script.replace("~/.local/share/extremal", str(service.settings["data_dir"]))
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", PRELUDE + script],
        cwd=clone,
        env=environment(url=service.url) | {"MPLBACKEND": "agg"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr


@pytest.mark.parametrize("page", PAGES)
def test_its_requests_are_valid(page, service, clone, monkeypatch):
    monkeypatch.chdir(clone / "examples")
    for language, text in fenced(page):
        assert language in {"sh", "python", *REQUESTS, *NOT_RUN}
        if language in REQUESTS:
            members = language.startswith("json") and text.lstrip().startswith('"')
            value = Source(f"{{{text}}}" if members else text, REQUESTS[language]).read()
            if {"problem", "base", "jobs", "states", "lagrangian"} & set(value):
                extremal.Client(service.url).validate(value)


@pytest.mark.parametrize("page", PAGES)
def test_its_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", (ROOT / page).read_text()):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
