"""Writing a request in the dashboard: its fields, its text and its drafts."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.ui.fields import add, box, enter, row, set_free, submitted, written
from tests.ui.pages import Picture, button, expect_status, tile, type_request
from tests.ui.samples import BANG_BANG, MISTYPED, ROOT

LANDING = json.loads((ROOT / "examples" / "control-moon-landing.json").read_text())


def test_a_landing_is_entered_in_the_fields_mended_solved_and_plotted_between_its_knots(visit, service):
    with visit(service.url, refusals=[422]) as page:
        page.goto("/")
        page.get_by_role("link", name="control", exact=True).click()
        page.get_by_label("Running cost").fill("u")
        set_free(page, "End time")
        enter(page, End_time_min=0.1, End_time_max=20, Segments=2)
        box(page, "Knots").select_option("free")
        enter(row(page, "State 1"), Name="h", Rate="v", Initial=10, Final=0)
        speed = add(page, "state", 2, Name="v", Rate="u - gravty", Initial=-2, Final=0)
        enter(row(page, "Control 1"), Min=0, Max=3)
        add(page, "parameter", Name="gravity", Value=1.5)

        button(page, "Solve").click()
        expect(speed).to_contain_text("Did you mean")
        expect(speed.locator("mark")).to_have_text("gravty")
        expect(box(speed, "Rate")).to_be_focused()
        for _ in "gravty":
            page.keyboard.press("Delete")
        page.keyboard.type("gravity")
        expect(speed).not_to_contain_text("Did you mean")

        job = submitted(page, service)
        expect(tile(page, "Objective")).to_contain_text("8.24621")
        picture = Picture(page, "State h")
        times, heights = picture.values(picture.points(0)).T
        # Under full thrust the height is 0.75 (tf - t)². A straight line between the knots gives twice as much.
        end = job["result"]["solution"]["t"][-1]
        assert picture.dots == 3
        assert np.interp(2.783, times, heights) == pytest.approx(0.75 * (end - 2.783) ** 2, abs=0.01)


def test_the_fields_write_the_whole_language(page):
    page.goto("/#/?example=new-control")
    enter(page, End_time=1)
    state = row(page, "State 1")
    set_free(state, "Initial")
    set_free(state, "Final")
    enter(state, Rate="u*price(t)", Final_min=1)
    enter(row(page, "Control 1"), Only_these_values="0, 1", Slope_max="pi/2")
    set_free(add(page, "parameter"), "Value")
    add(page, "definition", Name="power", Formula="u*x")
    add(page, "constraint", Formula="x", Max=2, Only_from=0, Until="cutoff")
    box(add(page, "constraint", 2, Formula="u^2", Equals=3), "Kind").select_option("integral")
    enter(row(page, "Constraint 2"), Only_from=0, Until=0.2)
    add(add(page, "event", Name="cutoff", Time=0.5), "jump", Its_value_after_the_event="x/2")
    add(page, "table", Name="price", Points="0 1", Values="0,5 1,5")
    button(page, "Add measurements").click()
    enter(row(page, "Measurements 1"), Values="0,1")
    enter(row(page, "Measurements 2"), Values="null, 2e-1")
    box(add(page, "output", Name="1st peak", Formula="x"), "Kind").select_option("largest")
    add(page, "history", Its_value_before_the_start=0)
    page.get_by_label("Design a controller").check()
    add(add(page, "trial"), "changed start", Initial=2)
    assert written(page)["feedback"] == {"trials": {"trial": {"initial": {"x": 2}}}}
    assert written(page)["problem"] == {
        "type": "control",
        "time": {"end": 1, "events": [{"name": "cutoff", "at": 0.5, "jumps": {"x": "x/2"}}]},
        "states": {"x": {"initial": "free", "final": {"min": 1}, "rate": "u*price(t)"}},
        "controls": {"u": {"values": [0, 1], "slope": {"max": "pi/2"}}},
        "parameters": {"k": "free"},
        "definitions": {"power": "u*x"},
        "constraints": [
            {"path": "x", "max": 2, "during": [0, "cutoff"]},
            {"integral": "u^2", "equals": 3, "during": [0, 0.2]},
        ],
        "tables": {"price": {"points": [0, 1], "values": ["0,5", "1,5"]}},  # for the service to refuse
        "fit": {"t": [0, 1], "x": [None, 0.2]},
        "outputs": {"1st peak": {"largest": "x"}},
        "history": {"u": 0},
    }


def test_an_edit_changes_nothing_else(page):
    states = {"x": {"initial": 0, "rate": "v", "unit": "m"}, "v": {"initial": 0, "rate": "u"}}
    grid = {"drag": {"points": [[0, 1], [0, 1]], "values": [[1, 2], [3, 4]]}}
    problem = BANG_BANG["problem"] | {"states": states, "tables": grid}
    request = {"tags": ["kept"], "problem": problem, "solver": {"restarts": 2}}
    type_request(page, request)

    enter(row(page, "State 1"), Name="v")
    button(page, "Solve").click()
    expect(row(page, "State 1")).to_contain_text("Another row is named v")
    assert written(page) == request

    enter(row(page, "State 1"), Name="__proto__", Initial=1)
    button(page, "Remove State 2").click()
    button(page, "Undo").click()
    problem["states"] = {"__proto__": states["x"] | {"initial": 1}, "v": states["v"]}
    assert json.dumps(written(page)) == json.dumps(request)

    type_request(page, '{"problem": {"type": "ramm", "b": 1, "b": 2}}')
    expect(page.get_by_label("Job name")).to_be_disabled()


def test_every_field_reads_back_what_it_shows(page):
    series = {"values": [[1, None], [3, 4]], "scale": "log10", "sigma": [0.1, 0.2]}
    scenario = {"parameters": {"k": {"size": [2, 3]}}, "time": {"end": 3}, "fit": {"t": [2, 1], "x": series}}
    problem = {
        "type": "control",
        "parameters": {"A": [[0, "pi / 2"], [-2, -3]], "k": {"size": 2, "min": [0, "-inf"]}, "one": [1]},
        "states": {"x": {"size": "n", "initial": ["free", {"min": 0}], "rate": "[x[1], u(t - 1)[0]]"}},
        "controls": {"u": {"size": 2, "values": [[0, 1], [0, "max(a, b)"]]}, "w": {"values": ["a + b", 0]}},
        "history": {"u": [0, "t"]},
        "scenarios": {"100": scenario, "10": {"weight": 0}},
        "combine": "worst",
        "outputs": {"2nd peak": {"largest": "x[0]"}},
    }
    feedback = {"weights": {"x": [1, 2]}, "trials": {"2": {"initial": {"x[0]": 1}}, "1": {}}}
    study = {
        "base": {"problem": problem, "feedback": feedback},
        "vary": {"problem.parameters.one": [[1], [2]]},
    }
    type_request(page, study)
    page.locator(".form input:not([type])").evaluate_all(
        "boxes => boxes.forEach(box => box.dispatchEvent(new Event('input')))"
    )
    expect(page.get_by_label("Request (JSON)")).not_to_have_value(
        json.dumps(study, indent=2)
    )  # laid out anew
    assert json.dumps(written(page)) == json.dumps(study)


def test_typed_work_outlives_an_example_a_reload_and_its_tab(page):
    page.goto("/")
    page.get_by_label("Job name").fill("Mine")
    page.get_by_label("Request (JSON)").fill(unfinished := '{"problem": {"type": "control", "sta')
    page.get_by_role("link", name="A hanging chain").click()
    expect(page.get_by_label("Lagrangian")).not_to_be_empty()

    other = page.context.new_page()
    other.goto("/")
    for tab in (page, other):
        tab.get_by_role("link", name="Mine").click()
        tab.reload()
        expect(tab.get_by_label("Request (JSON)")).to_have_value(unfinished)
    for tab, ending in ((page, "tes"), (other, "rt")):
        tab.get_by_label("Request (JSON)").fill(unfinished + ending)
    expect(other.get_by_role("link", name="Mine")).to_have_count(2)


def test_fixed_and_free_remember_their_values_within_one_problem_only(page):
    def switch(mode):
        box(page, "End time: fixed or free").select_option(mode)
        return written(page)["problem"]["time"].get("end")

    page.goto("/#/?example=new-control")
    enter(page, End_time=7)
    assert [switch("free"), switch("fixed"), switch("free")] == ["free", 7, "free"]
    page.get_by_role("link", name="fit", exact=True).click()
    assert [switch("free"), switch("fixed")] == ["free", None]
    page.get_by_role("link", name=LANDING["name"], exact=True).click()
    assert [switch("fixed"), switch("free")] == [None, LANDING["problem"]["time"]["end"]]


def test_drafts_are_told_apart_and_kept_for_each_key(visit, start_service):
    def use_key(key):
        page.goto("/#/key")
        page.get_by_label("Key", exact=True).fill(key)
        button(page, "Use this key").click()
        page.get_by_role("navigation", name="Main").get_by_role("link", name="Solve").click()
        expect(page.get_by_label("Job name")).to_be_visible()

    with visit(start_service(api_keys="ada:first-secret,bob:second-secret", workers=1).url) as page:
        drafts = page.locator(".draft a")
        use_key("first-secret")
        for gravity in (3, 4):
            page.get_by_role("link", name="ramm", exact=True).click()
            enter(page, g=gravity)
        expect(drafts).to_contain_text(["g = 4", "g = 3"])
        expect(page.get_by_role("link", name="Key: ada")).to_be_visible()

        use_key("second-secret")
        expect(page.get_by_role("link", name="Key: bob")).to_be_visible()
        expect(drafts).to_have_count(0)
        assert written(page)["problem"]["type"] != "ramm"
        use_key("first-secret")
        expect(drafts).to_have_count(2)


def test_an_edited_example_drops_its_exact_answer(page):
    page.goto("/#/?example=control-moon-landing")
    enter(page, Seed=1)
    assert written(page)["exact"] == LANDING["exact"]
    enter(row(page, "State 1"), Initial=12)
    assert "exact" not in written(page)
    enter(row(page, "State 1"), Initial=10)
    button(page, "Sweep a parameter").click()
    assert "exact" not in written(page)["base"]
    box(page, "Vary").select_option("mesh.segments")
    assert written(page)["base"]["exact"] == LANDING["exact"]
    button(page, "Remove Sweep 1").click()

    enter(row(page, "State 1"), Initial=12)
    button(page, "Put it back").click()
    enter(row(page, "State 1"), Initial=13)
    assert written(page)["exact"] == LANDING["exact"]

    page.get_by_role("navigation", name="Examples").get_by_role(
        "link", name=LANDING["name"], exact=True
    ).click()
    page.get_by_label("Request (JSON)").fill(json.dumps(LANDING).replace("1.5", "1.6"))
    button(page, "Check").click()
    expect(page.get_by_text("The request is valid.")).to_be_visible()
    assert "exact" not in written(page)


def test_an_accuracy_is_asked_for_where_no_mesh_is_given_and_the_search_takes_one(page, service):
    page.goto("/#/?example=new-brachistochrone")
    expect(box(page, "Accuracy")).to_have_attribute("placeholder", "1e-4")
    job = submitted(page, service)
    assert job["request"]["mesh"]["accuracy"] == 1e-4
    expect(page.locator(".tiles")).to_contain_text("Within the 1e−4 asked for")
    expect(page.locator(".about")).to_contain_text(f"on {job['result']['mesh']['segments']} segments")

    for more in ({"mesh": {"segments": 4}}, {"solver": {"strategy": "cma", "max_generations": 1}}):
        type_request(page, {"problem": {"type": "ramm"}} | more)
        assert "accuracy" not in submitted(page, service)["request"]["mesh"]


def test_only_strategies_that_fit_are_offered(visit, service):
    with visit(service.url, refusals=[422]) as page:
        page.goto("/#/?example=control")
        offered = box(page, "Strategy").locator("option:not([hidden])")
        expect(offered).to_have_text(["auto", "cma"])
        page.get_by_role("link", name="A hanging chain").click()
        box(page, "Strategy").focus()
        expect(offered).to_have_text(["auto", "cma", "multilevel"])  # plain cannot meet its constraint


def test_a_parameter_is_swept(page):
    page.goto("/#/?example=ramm")
    job = written(page)
    button(page, "Sweep a parameter").click()
    button(page, "Remove Sweep 1").click()
    assert written(page) == job

    button(page, "Sweep a parameter").click()
    box(page, "Vary").select_option("problem.g")
    enter(page, Over_the_values="0.01, 1, 100")
    button(page, "Run the study").click()
    expect_status(page, "Succeeded")
    # The time goes as 1/√g, so on logarithmic axes the points lie evenly along a straight line.
    first, second = np.diff(Picture(page, "Best objective").points(0), axis=0)
    assert first == pytest.approx(second, abs=0.5)
    assert first.min() > 50


def test_errors_are_shown_at_their_place(visit, service):
    with visit(service.url, refusals=[400, 422]) as page:
        page.goto("/")
        page.get_by_label("Segments").fill("1.9")
        button(page, "Solve").click()
        expect(page.get_by_label("Segments")).to_have_attribute("aria-invalid", "true")
        expect(page.get_by_label("Segments")).to_be_focused()
        expect(page.locator(".editor mark")).to_have_text('"segments": 1.9')

        page.get_by_label("Segments").fill("1,5")
        button(page, "Solve").click()
        expect(page.locator(".fault p")).to_contain_text("decimal point")
        expect(page.locator("main")).not_to_contain_text("quotes")

        page.get_by_role("link", name="control", exact=True).click()
        enter(page, Running_cost="u^2", End_time=1, Initial=0, Rate="u")
        constraint = add(page, "constraint", Formula="x < 1")
        button(page, "Solve").click()
        expect(constraint.locator(".fault code")).to_have_text("path = a - b, min = 0")

        type_request(page, MISTYPED)
        button(page, "Solve").click()
        expect(page.locator(".editor mark")).to_have_text("speed")
        expect(page.get_by_role("alert")).to_contain_text("Line 4 · /problem/lagrangian · character 8")

        type_request(page, '{"problem": {"type": "ramm",\n "b": 2,5}}')
        button(page, "Check").click()
        expect(page.get_by_role("alert")).to_contain_text("decimal comma")
        expect(page.locator(".faulty")).to_have_text(' "b": 2,5}}')
