"""Every client against a service that asks for API keys."""

import json
import shutil
import sys

import pytest
from playwright.sync_api import expect

from tests.support.waiting import eventually, require
from tests.ui.pages import button, downloaded, expect_status, figure, is_drawn
from tests.ui.samples import BRACHISTOCHRONE, CLIENTS, ENDLESS, ROOT, octave

BROWSING, TYPING = "a-key-for-the-browser", "a-key-for-the-terminal"


@pytest.fixture(scope="module")
def service(start_module_service):
    return start_module_service(api_keys=f"browser:{BROWSING},terminal:{TYPING}", workers=1)


def give_key(page, key):
    page.get_by_label("Key", exact=True).fill(key)
    page.keyboard.press("Enter")


def test_the_dashboard_asks_for_a_key_and_uses_it_everywhere(visit, service):
    service.solve(BRACHISTOCHRONE, headers={"Authorization": f"Bearer {TYPING}"})
    with visit(service.url, refusals=[401]) as page:
        addresses = []
        page.on("request", lambda request: addresses.append(request.url))
        page.goto("/#/jobs")
        give_key(page, "not-a-key")
        expect(page.get_by_text("does not know that key")).to_be_visible()
        give_key(page, BROWSING)
        expect(page.get_by_text("No jobs yet")).to_be_visible()

        page.get_by_role("link", name="Solve a problem").click()
        page.get_by_label("Request (JSON)").fill(json.dumps(ENDLESS))
        button(page, "Solve").click()
        eventually(lambda: is_drawn(figure(page, "Solution")))
        button(page, "Cancel").click()
        expect_status(page, "Cancelled")
        page.reload()
        assert downloaded(page, button(page, "Solution CSV")).startswith(b"x,y")
        assert not any(BROWSING in address for address in addresses)
        assert BROWSING not in page.evaluate("JSON.stringify(localStorage)")

        page.get_by_role("link", name="Key: ").click()
        button(page, "Forget the current key").click()
        expect(page.get_by_role("heading", name="This service needs an API key")).to_be_visible()


def test_the_command_line_takes_a_key_and_names_a_missing_one(extremal):
    missing, wrong = extremal("jobs"), extremal("jobs", "--key", "not-a-key")
    assert (missing.returncode, wrong.returncode) == (2, 2)
    assert "needs an API key. Give one with --key or EXTREMAL_API_KEY" in missing.stderr
    assert "does not know this API key" in wrong.stderr

    done = extremal("submit", ROOT / "examples" / "ramm.json", "--json", api_key=TYPING)
    job_id = json.loads(done.stdout)["id"]
    assert extremal("export", job_id, "--key", TYPING).stdout.startswith("x,y")
    assert "that this key may see" in extremal("show", job_id, "--key", BROWSING).stderr


@pytest.mark.parametrize(
    ("needs", "command"),
    [
        (sys.executable, [sys.executable, CLIENTS / "solve.py"]),
        ("jq", ["sh", CLIENTS / "solve.sh", ROOT / "examples" / "ramm.json", "ramm.csv"]),
        ("octave-cli", octave("hanging_chain")),
    ],
    ids=["python", "curl", "octave"],
)
def test_the_example_clients_send_the_key(run, needs, command):
    require(shutil.which(needs), needs)
    assert "needs a key" in run(*command).stderr
    assert run(*command, api_key=TYPING).returncode == 0
