"""The dashboard in a real browser. The `page` fixture also fails on console errors and outside requests."""

import csv
import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.waiting import eventually
from tests.ui.pages import (
    Picture,
    button,
    cells,
    downloaded,
    expect_status,
    figure,
    is_drawn,
    open_job,
    tile,
    type_request,
)
from tests.ui.samples import BANG_BANG, CYCLOID, HTML, INFEASIBLE, MESH_SWEEP, ON_20_SEGMENTS, on_mesh

COMPILING = {"done": 2, "total": 8, "compiling": ["the curve search"]}


def test_an_example_is_solved_plotted_and_downloaded(page, service):
    page.goto("/")
    button(page, "Solve").click()
    expect_status(page, "Succeeded")

    expect(tile(page, "Objective")).to_contain_text(ON_20_SEGMENTS)
    expect(tile(page, "Exact value")).to_have_text(CYCLOID)
    expect(page.locator(".tiles")).to_contain_text("Minimised")
    expect(page.get_by_text("descents reached this value")).to_be_visible()
    assert is_drawn(figure(page, "Solution"))
    assert is_drawn(figure(page, "Convergence"))
    picture = Picture(page, "Solution")
    assert picture.dashed() == [False, True]
    assert {"x", "y", "0", "10", "Found", "Exact"} <= set(picture.texts)
    assert downloaded(page, figure(page, "Solution").get_by_text("PNG")).startswith(b"\x89PNG")

    rows = list(csv.DictReader(io.StringIO(downloaded(page, button(page, "Solution CSV")).decode())))
    job = service.job(page.url.rpartition("/")[2])
    assert [float(row["y"]) for row in rows] == job["result"]["solution"]["y"]
    page.get_by_label("Evenly spaced rows").fill("7")
    assert len(downloaded(page, button(page, "Solution CSV")).splitlines()) == 1 + 7


def test_an_example_is_solved_by_keyboard_alone(page):
    page.goto("/")
    expect(page.get_by_label("Request (JSON)")).to_be_visible()
    page.get_by_role("link", name="ramm", exact=True).press("Enter")
    expect(page.get_by_label("Job name")).to_be_focused()
    page.keyboard.press("Enter")
    expect_status(page, "Succeeded")


def await_an_update(page):
    expect(tile(page, "Generation")).not_to_have_text(tile(page, "Generation").inner_text())


def test_a_running_job_is_plotted_live_and_cancelled(page, endless):
    type_request(page, endless)
    page.keyboard.press("Control+Enter")
    expect_status(page, "Running")
    eventually(lambda: is_drawn(figure(page, "Solution")) and is_drawn(figure(page, "Convergence")))
    expect(tile(page, "Elapsed")).to_have_text(re.compile(r"^[1-9].* s$"))

    area = figure(page, "Solution").get_by_role("img").bounding_box()
    page.mouse.move(area["x"] + 80, area["y"] + 80)
    page.mouse.down()
    await_an_update(page)
    page.mouse.move(area["x"] + 200, area["y"] + 200, steps=3)
    await_an_update(page)
    page.mouse.up()

    button(page, "Cancel").click()
    expect_status(page, "Cancelled")
    expect(page.get_by_text("Feasible, but cut short")).to_be_visible()
    assert "10" not in Picture(page, "Solution").texts, "the zoom outlives the updates"
    button(page, "Reset zoom").click()
    assert "10" in Picture(page, "Solution").texts


def test_html_in_names_and_tags_stays_text(page, service):
    job = open_job(page, service, on_mesh(3, name=HTML, tags=["<i>tag</i>"]))
    other = service.solve(on_mesh(4))
    study = service.http.post("/v1/studies", json={"name": HTML, "jobs": [on_mesh(3, name=HTML)]}).json()
    places = [f"jobs/{job['id']}", "jobs", "studies", f"studies/{study['id']}"]
    for place in [*places, f"compare?jobs={job['id']},{other['id']}"]:
        page.goto("about:blank")
        page.goto(f"/#/{place}")
        expect(page.get_by_text(HTML, exact=True).first).to_be_visible()
        expect(page.locator("main img, main b, main i")).to_have_count(0)
    assert f"#1 {HTML}" in Picture(page, "Solution y(x)").texts


def test_fields_edit_the_request_and_edits_outlive_a_reload(page, service):
    page.goto("/#/?example=newton")
    page.get_by_label("Height").fill("3")
    page.get_by_label("Seed").fill("0")
    page.reload()
    page.get_by_label("Seed").press("Enter")
    expect_status(page, "Succeeded")
    first = page.url
    request = service.job(first.rpartition("/")[2])["request"]
    assert (request["problem"]["height"], request["solver"]["seed"]) == (3, 0)

    button(page, "Rerun, new seed").click()
    page.wait_for_url(lambda url: url != first)
    rerun = service.job(page.url.rpartition("/")[2])["request"]
    assert rerun["problem"] == request["problem"]
    assert rerun["solver"]["seed"] != 0

    page.get_by_role("link", name="Edit a copy").click()
    expect(page.get_by_label("Seed")).to_have_value(str(rerun["solver"]["seed"]))


@pytest.mark.parametrize(
    "problem", [{"type": "newton", "height": 3}, {"type": "newton-temperature", "height": 3}]
)
def test_newtons_bodies_are_whole_and_to_scale(page, service, problem):
    open_job(page, service, {"problem": problem})
    picture = Picture(page, "The body")
    for outline in map(picture.points, (0, 1)):
        width, height = np.ptp(outline, axis=0)
        assert height / width == pytest.approx(3 / 2, rel=0.01)
        assert outline[0] == pytest.approx(outline[-1], abs=0.02)
        assert outline[0] == pytest.approx([outline[:, 0].min() + width / 2, outline[:, 1].min()], abs=0.02)


@pytest.mark.parametrize(("interpolation", "moves"), [("constant", "M(HV){4}"), ("linear", "ML{4}")])
def test_only_constant_controls_are_drawn_as_steps(page, service, interpolation, moves):
    open_job(page, service, BANG_BANG | {"mesh": {"segments": 4, "interpolation": interpolation}})
    assert re.fullmatch(moves, re.sub("[^A-Z]", "", Picture(page, "Control u").found.get("d")))
    assert re.fullmatch("ML+", re.sub("[^A-Z]", "", Picture(page, "State x").found.get("d")))


def test_states_have_panels_in_the_order_written_with_their_bounds_and_targets(page, service):
    states = {
        "x": {"initial": 0, "rate": "v", "final": "2/2", "max": 1e6},
        "v": {"initial": 0, "rate": "u", "final": {"max": 0}, "max": "limit/4"},
    }
    problem = BANG_BANG["problem"] | {"states": states, "parameters": {"limit": 2}}
    job = open_job(page, service, BANG_BANG | {"problem": problem, "mesh": {"segments": 5}})
    titles = ["State x", "State v", "Control u", "One column against another"]
    expect(page.locator("figure h2").filter(has_not_text="Convergence")).to_have_text(titles)
    expect(page.locator(".chosen dd")).to_have_text(re.compile(r"^2\.(5|49999)"))

    assert downloaded(page, button(page, "Solution CSV")).splitlines()[0] == b"t,x,v,u"

    speed, position = Picture(page, "State v"), Picture(page, "State x")
    assert speed.values(speed.points(0))[:, 1] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert {"Required", "At most"} & set(speed.texts) == {"At most"}
    assert "Bound" not in position.texts, "a far bound would flatten the curve"
    assert position.values(position.rings())[0] == pytest.approx([job["result"]["objective"], 1], abs=1e-3)

    page.get_by_label("Across").select_option("v")
    page.get_by_label("Up", exact=True).select_option("x")
    plane = Picture(page, "One column against another")
    assert np.ptp(plane.values(plane.points(0)), axis=0) == pytest.approx([0.5, 1], abs=1e-3)


def test_a_fit_without_controls_shows_its_parameters_measurements_and_jump(page, service):
    problem = {
        "type": "control",
        "time": {"end": 3, "events": [{"name": "dose", "at": 1.5, "jumps": {"c": "c + 4"}}]},
        "states": {"c": {"initial": 0, "rate": "k"}},
        "parameters": {"k": "free"},
        "fit": {"t": [1, 2, 3], "c": [2, None, 10]},
    }
    open_job(
        page, service, {"problem": problem, "mesh": {"segments": 4}, "solver": {"seed": 1, "restarts": 0}}
    )
    [(name, estimate, *_)] = cells(page, "Estimates")
    assert (name, float(estimate)) == ("k", pytest.approx(2))
    expect(page.get_by_role("table", name="Fit").get_by_role("cell").nth(1)).to_have_text("2")

    picture = Picture(page, "Fit of c")
    assert "Event dose" in picture.texts
    assert picture.values(picture.rings()).ravel() == pytest.approx([1, 2, 3, 10], abs=1e-3)
    times, levels = picture.values(picture.points(1)).T
    assert levels[abs(times - 1.5) < 1e-3] == pytest.approx([3, 7], abs=1e-3)


def test_a_converged_search_is_drawn_arriving(page, service):
    open_job(page, service, on_mesh(20))
    expect(figure(page, "Convergence").locator(".legend button")).to_have_text(["From its final value"])
    heights = Picture(page, "Convergence").points(0)[:, 1]
    assert heights[-1] == heights.max() > heights[0] + 200


def test_a_cavity_is_drawn_beside_its_known_values(page, service):
    open_job(
        page, service, {"problem": {"type": "cavity", "walls": "lines"}, "solver": {"max_generations": 1}}
    )
    expect(tile(page, "Best published")).to_have_text("1.4965")
    expect(page.locator(".tiles")).to_contain_text("Maximised")
    assert is_drawn(figure(page, "The cavity"))


def test_axes_are_labelled_in_extreme_units(page, service):
    problem = {
        "type": "variational",
        "lagrangian": "y'^2",
        "interval": [0, 1e-12],
        "functions": {"y": {"start": 0, "end": 1e20}},
    }
    open_job(page, service, {"problem": problem, "mesh": {"segments": 2}})
    assert {"10⁻¹²", "10²⁰"} <= set(Picture(page, "Solution").texts)


def test_a_failed_job_is_not_shown_as_an_answer(page, service):
    job = open_job(page, service, INFEASIBLE)
    expect_status(page, "Failed")
    expect(page.locator(".notice:visible")).to_contain_text([job["error"]["message"].replace("`", "")])
    expect(page.locator(".notice:visible")).to_have_count(1)
    assert "constraint 1 " in " ".join([job["error"]["message"], *job["result"]["warnings"]])
    expect(page.get_by_text("Infeasible: not an answer")).to_be_visible()
    expect(page.locator(".tiles")).not_to_contain_text("converged")

    page.once("dialog", lambda dialog: dialog.accept())
    button(page, "Delete").click()
    page.wait_for_url("**/#/jobs")
    assert service.http.get(f"/v1/jobs/{job['id']}").status_code == 404


def test_compiling_is_shown_until_it_is_done(page):
    page.route("**/readyz", lambda route: route.fulfill(json={"kernels": COMPILING}))
    page.goto("/")
    expect(page.get_by_text("2 of 8 parts are done, now the curve search")).to_be_visible()
    page.unroute("**/readyz")
    expect(page.get_by_text("Compiling the solver")).to_have_count(0)


def test_a_page_names_its_trouble_and_recovers(visit, service, endless):
    with visit(service.url, refusals=[404, "ERR_INTERNET_DISCONNECTED"]) as page:
        page.goto("/#/jobs/0123")
        expect(page.get_by_role("heading", name="Not found")).to_be_visible()

        job = service.submit(endless)
        page.context.set_offline(True)
        page.goto(f"/#/jobs/{job['id']}")
        expect(page.get_by_text("The service does not answer")).to_be_visible()
        page.context.set_offline(False)
        button(page, "Try again").click()
        expect_status(page, "Running")

        service.http.delete(f"/v1/jobs/{job['id']}")
        expect(page.get_by_role("heading", name="Not found")).to_be_visible()


def test_every_page_fits_a_phone_in_the_dark(page, service):
    ids = [service.solve(on_mesh(segments, name="n" * 150))["id"] for segments in (3, 4)]
    study = service.http.post("/v1/studies", json=MESH_SWEEP, headers={"Prefer": "wait=30"}).json()
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    places = [
        "?example=control-orbit",
        "jobs",
        f"jobs/{ids[0]}",
        f"compare?jobs={','.join(ids)}",
        "studies",
        f"studies/{study['id']}",
    ]
    for place in places:
        page.goto("about:blank")
        page.goto(f"/#/{place}")
        expect(page.get_by_role("heading", level=1)).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, place
    expect(page.locator("body")).to_have_css("background-color", "rgb(15, 19, 26)")
    button(page, "Switch to the light theme").click()
    expect(page.locator("body")).to_have_css("background-color", "rgb(245, 246, 249)")


def test_the_pages_may_load_nothing_from_elsewhere(service):
    for path in ("/", "/dashboard/js/main.js"):
        policy = service.http.get(path).raise_for_status().headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
