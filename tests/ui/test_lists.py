"""Many jobs in the dashboard: the list, comparisons and studies."""

import re

from playwright.sync_api import expect

from tests.support.waiting import eventually
from tests.ui.fields import box
from tests.ui.pages import Picture, button, downloaded, expect_status, figure, type_request
from tests.ui.samples import CYCLOID, INFEASIBLE, MESH_SWEEP, ON_20_SEGMENTS, on_mesh


def run_study(service, request, wait=60):
    return service.http.post("/v1/studies", json=request, headers={"Prefer": f"wait={wait}"}).json()


def test_jobs_are_filtered_and_compared(page, service):
    for segments in (5, 20):
        service.solve(on_mesh(segments, name=f"on {segments}", tags=["side by side"]))
    service.solve(on_mesh(3, name="left out"))
    page.goto("/#/jobs")
    expect(page.get_by_role("link", name="left out")).to_be_visible()
    page.get_by_label("Tag", exact=True).fill("Side By Side")
    expect(page.locator("tbody tr")).to_have_count(2)
    page.get_by_label("Choose on 5").check()
    page.get_by_label("Choose on 20").check()
    button(page, "Compare 2 jobs").click()

    expect(page.get_by_role("row").filter(has_text=ON_20_SEGMENTS)).to_contain_text("best")
    expect(page.get_by_role("row").filter(has_text=ON_20_SEGMENTS)).to_contain_text(CYCLOID)
    picture = Picture(page, "Solution y(x)")
    assert picture.dots == 6 + 21
    assert picture.dashed() == [False, False, True]
    button(figure(page, "Solution y(x)"), "#1 on 5").click()
    assert Picture(page, "Solution y(x)").dots == 21
    for label in ("#2 on 20", "Exact"):
        button(figure(page, "Solution y(x)"), label).click()
    assert Picture(page, "Solution y(x)").curves == []

    page.go_back()
    expect(page.get_by_label("Tag", exact=True)).to_have_value("Side By Side")
    expect(page.get_by_label("Choose on 5")).to_be_checked()
    page.get_by_role("combobox", name="Status").select_option("failed")
    expect(page.get_by_text("No job matches")).to_be_visible()


def test_different_problems_are_not_ranked_or_given_one_reference(page, service):
    ids = [service.solve({"problem": {"type": "ramm", "b": b}})["id"] for b in (1, 2)]
    page.goto(f"/#/compare?jobs={ids[0][:8]},{ids[1]}")
    expect(page.locator(".notice").first).to_contain_text("different problems")
    expect(page.get_by_text("best", exact=True)).to_have_count(0)
    assert Picture(page, "Solution y(x)").dashed() == [False, False]


def test_a_study_shows_its_groups_and_its_extrapolation(page):
    type_request(page, MESH_SWEEP)
    button(page, "Check").click()
    expect(page.get_by_text("Valid: 3 jobs.")).to_be_visible()
    button(page, "Run the study").click()
    expect_status(page, "Succeeded")
    expect(page.get_by_role("table", name="Groups")).to_contain_text(ON_20_SEGMENTS)
    expect(page.get_by_role("table", name="Mesh sweeps").get_by_role("cell").nth(2)).to_contain_text("1.844")
    assert {"10", "20", "40", "Segments"} <= set(Picture(page, "Distance from the reference").texts)
    assert len(downloaded(page, button(page, "Summary CSV")).splitlines()) == 1 + 3


def test_a_study_shows_its_jobs_warnings_and_errors(page, service):
    hurried = [on_mesh(40, name=f"hurried {n}", solver={"seed": n, "max_generations": 1}) for n in (1, 2)]
    request = {"jobs": [*hurried, INFEASIBLE]}
    study = run_study(service, request)
    page.goto(f"/#/studies/{study['id'][:8]}")
    expect(page.locator(".notice.bad")).to_contain_text(study["jobs"][2]["error"]["message"].replace("`", ""))
    warning = page.locator(".notice.warn").filter(has_text=study["jobs"][0]["result"]["warnings"][0])
    expect(warning.get_by_role("link")).to_have_text(["hurried 1", "hurried 2"])


def test_the_list_is_searched_and_its_ticks_lead_to_no_dead_end(visit, service):
    quick = on_mesh(2, name="One of many", solver={"max_generations": 1})
    study = run_study(service, {"name": "A crowd", "jobs": [quick] * 21})
    with visit(service.url, refusals=[422]) as page:
        page.goto(f"/#/jobs?tag={'t' * 65}")
        expect(page.get_by_text("Tag: Must have 1 to 64 characters")).to_be_visible()
        page.get_by_label("Tag", exact=True).fill("")
        page.get_by_label("Name", exact=True).fill("OF MANY")
        expect(page.locator("tbody tr")).to_have_count(21)
        expect(page.get_by_role("link", name="A crowd")).to_have_count(21)

        boxes = page.get_by_role("checkbox")
        boxes.evaluate_all("boxes => boxes.forEach(box => box.click())")
        expect(boxes.last).to_be_disabled()
        expect(button(page, "Compare 20 jobs")).to_be_visible()

        service.http.delete(f"/v1/jobs/{study['jobs'][-1]['id']}")
        page.get_by_label("Name", exact=True).fill("none is named so")
        expect(button(page, "Compare 19 jobs")).to_be_visible()
    service.http.delete(f"/v1/studies/{study['id']}")


def test_deleting_a_studys_job_is_warned_of_and_shown(page, service):
    study = run_study(service, {"jobs": [on_mesh(2), INFEASIBLE]})
    page.goto(f"/#/jobs/{study['jobs'][1]['id']}")
    asked = []
    page.once("dialog", lambda dialog: (asked.append(dialog.message), dialog.accept()))
    button(page, "Delete").click()
    expect(page.locator(".notice").first).to_contain_text("1 of its 2 jobs was deleted.")
    assert "may then show as Succeeded" in asked[0]
    page.goto("/#/studies")
    expect(page.locator("tbody tr").first).to_contain_text("and 1 deleted")


def test_a_rerun_or_a_copy_is_not_named_for_values_that_it_does_not_have(page, service):
    study = run_study(service, {"base": on_mesh(2), "vary": {"problem.g": [3], "solver.seed": [1]}})
    page.goto(f"/#/?job={study['jobs'][0]['id']}")
    expect(box(page, "g")).to_have_value("3")
    expect(page.get_by_label("Job name")).to_be_empty()
    page.goto(f"/#/jobs/{study['jobs'][0]['id']}")
    button(page, "Rerun, new seed").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("problem.g = 3")


def test_a_waiting_job_shows_its_best_value_and_a_cancelled_study_what_it_kept(page, service, endless):
    study = run_study(service, {"jobs": [endless]}, wait=0)
    job_id = study["jobs"][0]["id"]
    eventually(lambda: (service.job(job_id)["progress"] or {}).get("objective"))
    waiting = service.job(job_id) | {"status": "queued"}
    service.http.post(f"/v1/studies/{study['id']}/cancel", headers={"Prefer": "wait=60"})

    page.goto(f"/#/studies/{study['id']}")
    kept = f"{service.job(job_id)['result']['objective']:.10g}"
    expect(page.get_by_role("table", name="Groups").get_by_role("link")).to_have_text(kept)

    page.route("**/v1/jobs?*", lambda route: route.fulfill(json={"items": [waiting], "next": None}))
    page.goto("/#/jobs")
    expect(page.locator("tbody tr")).to_contain_text(re.compile(r"Queued.*\d \(so far\).* s elapsed"))


def test_cancelling_promises_no_solution_where_there_is_none(page, service):
    job = service.solve(on_mesh(2)) | {"status": "queued", "progress": None, "result": None}
    page.route(f"**/{job['id']}", lambda route: route.fulfill(json=job))
    page.route("**/events", lambda route: route.fulfill(body=""))
    page.route("**/cancel", lambda route: route.fulfill(json=job | {"status": "cancelled"}))
    page.goto(f"/#/jobs/{job['id']}")
    expect(page.locator(".tiles")).to_contain_text("Waiting for a worker")
    button(page, "Cancel").click()
    expect(page.locator("#toast")).to_have_text("Cancelled before it had a solution.")
