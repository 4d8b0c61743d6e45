"""Files in the editor: requests, and the CSV files that hold their numbers."""

import json

import pytest
from playwright.sync_api import expect

from tests.ui.fields import add, box, enter, give_file, row, submitted, written
from tests.ui.pages import button, cells
from tests.ui.samples import BANG_BANG, ROOT

FILES = ROOT / "examples" / "files"


@pytest.fixture
def page(visit, service):
    with visit(service.url, refusals=[400, 422]) as opened:
        yield opened


def test_files_are_read_as_requests_starts_tables_and_measurements(page):
    page.goto("/")
    text = f"name: Read  # in YAML\nproblem: {json.dumps(BANG_BANG['problem'])}\n"
    give_file(page, "Open a file", text.encode("utf-16"), "move.yaml")
    expect(page.get_by_label("Job name")).to_have_value("Read")

    give_file(page, "Start from a CSV", "Run 7\r\nT;U\r\n0;0,5\r\n\r\n2;-1\r\n".encode("utf-8-sig"))
    expect(page.get_by_text("Starts from 2 rows of t, u")).to_be_visible()
    give_file(page, "Measurements from a CSV", b"t,x,v\n0,0,\n1,0.5,1\n")
    expect(row(page, "Measurements 3")).to_be_visible()
    table = add(page, "table", Name="wind")
    give_file(page, "Read a CSV", b"hour,north,east\n0,3,5\n1,4,6\n")
    expect(table.locator(".fault p")).to_contain_text("data.csv: ")
    box(table, "Column for the values").select_option(label="east")
    button(table, "Read these columns").click()
    expect(box(page, "Points")).to_have_value("0, 1")

    request = written(page)
    assert request["solver"] == {"start": {"table": {"t": [0, 2], "u": [0.5, -1]}}}
    assert request["problem"]["fit"] == {"t": [0, 1], "x": [0, 0.5], "v": [None, 1]}
    assert request["problem"]["tables"] == {"wind": {"points": [0, 1], "values": [5, 6]}}


@pytest.mark.parametrize("heading", [b'"Clock, total",Reading,Reading\n', b""])
def test_columns_and_the_decimal_mark_are_chosen_from_lists(page, heading):
    page.goto("/#/?example=new-fit")
    give_file(page, "Measurements from a CSV", heading + b'0,5,"1,500"\n2,6,"2,250"\n')
    expect(box(page, "Column for t").locator("option")).to_have_count(3)  # it cannot be left out
    expect(page.locator(".fault p")).not_to_contain_text("option")
    box(page, "Column for x").select_option("3")
    button(page, "Read these columns").click()
    button(page, "A comma is the decimal mark").click()
    expect(box(page, "End time")).to_have_attribute("placeholder", "2")
    assert written(page)["problem"]["fit"] == {"t": [0, 2], "x": [1.5, 2.25]}


def test_a_request_that_names_a_csv_asks_for_it(page):
    page.goto("/")
    give_file(page, "Open a file", (FILES / "cooling.yaml").read_bytes(), "cooling.yaml")
    expect(button(page, "Choose cooling.csv")).to_be_visible()
    button(page, "Solve").click()
    expect(button(page, "Choose cooling.csv")).to_be_focused()
    give_file(page, "Choose cooling.csv", (FILES / "cooling.csv").read_bytes())
    expect(row(page, "Measurements 2")).to_be_visible()
    assert written(page)["problem"]["fit"]["T"][:2] == [90, 74.5]

    give_file(page, "Open a file", (FILES / "doses.yaml").read_bytes(), "doses.yaml")
    first = page.locator(".awaited").first
    give_file(page, "Choose doses.csv", (FILES / "doses.csv").read_bytes(), scope=first)
    expect(page.locator(".awaited")).to_have_count(0)  # all scenarios name the one file

    table = {"file": "wind.csv", "columns": ["h", "east"], "interpolation": "cubic"}
    study = {"base": BANG_BANG, "vary": {"problem.tables.wind": [table]}}
    give_file(page, "Open a file", json.dumps(study).encode(), "study.json")
    give_file(page, "Choose wind.csv", b"h,north,east\n0,3,5\n1,4,6\n")
    expect(button(page, "Choose wind.csv")).to_have_count(0)
    read = {"points": [0, 1], "values": [5, 6], "interpolation": "cubic"}
    assert written(page)["vary"] == {"problem.tables.wind": [read]}


def test_a_broken_file_is_opened_at_its_fault_and_mended(page):
    page.goto("/")
    text = "problem:\n  type: ramm\n  b: 1\n  b: 2\n"
    give_file(page, "Open a file", text.encode("utf-16"), "broken.yaml")
    expect(page.locator(".faulty")).to_have_text("  b: 2")
    expect(page.get_by_role("alert")).to_contain_text("Line 4")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_label("Request (JSON)").fill(text.replace("  b: 1\n", ""))
    page.get_by_role("button", name="Convert it").click()
    expect(box(page, "b")).to_have_value("2")


def test_a_fit_from_a_blank_problem_needs_no_end_time_and_shows_its_free_start(page, service):
    page.goto("/#/?example=new-control")
    enter(row(page, "State 1"), Rate="2")
    box(page, "Initial: fixed or free").select_option("free")
    give_file(page, "Measurements from a CSV", b"t,x\n1,5\n30,63\n")
    expect(row(page, "Measurements 2")).to_be_visible()
    enter(page, Segments=2, Seed=1)
    job = submitted(page, service)
    assert not job["request"]["problem"].get("controls")
    [(name, estimate, *_)] = cells(page, "Estimates")
    assert (name, float(estimate)) == ("x(0)", pytest.approx(3))


def test_each_scenario_takes_its_own_csv_and_keeps_the_noise_model(page):
    page.goto("/#/?example=new-curve-fit")
    enter(row(page, "Measurements 2"), Sigma="noise")
    box(page, "Scale").select_option("log")
    first = add(page, "scenario", Scenario="100")
    add(add(page, "scenario", 2, Scenario="10", Weight=2), "changed parameter", Value="[1, 2]")
    add(page, "scenario", 3, Scenario="low")
    give_file(page, "Measurements from a CSV", b"run,t,y\n100,2,5\nlow,1,1\n100,1,7\n", scope=first)
    button(first, "Read this scenario's rows").click()
    expect(row(first, "Measurements 2")).to_be_visible()
    assert list(written(page)["problem"]["scenarios"].items()) == [
        ("100", {"fit": {"t": [2, 1], "y": {"values": [5, 7], "scale": "log", "sigma": "noise"}}}),
        ("10", {"weight": 2, "parameters": {"a": [1, 2]}}),
        ("low", {}),
    ]

    fit = {"file": "low.csv", "x": {"scale": "log"}}
    problem = BANG_BANG["problem"] | {"parameters": {"A": "A.csv"}, "scenarios": {"0.5 mg": {"fit": fit}}}
    give_file(page, "Open a file", json.dumps({"problem": problem}).encode(), "doses.json")
    give_file(page, "Choose A.csv", b"0,1\n-2,-3\n")
    expect(page.get_by_text("2 × 2")).to_be_visible()
    give_file(page, "Choose low.csv", b"t,level,error\n1,3,0.1\n2,4,0.2\n")
    box(page, "Column for x").select_option(label="level")
    box(page, "Column for its sigma").select_option(label="error")
    button(page, "Read these columns").click()
    expect(box(page, "Sigma")).to_have_value("[0.1, 0.2]")
    read = written(page)["problem"]
    assert read["parameters"] == {"A": [[0, 1], [-2, -3]]}
    assert read["scenarios"]["0.5 mg"]["fit"]["x"] == {"values": [3, 4], "sigma": [0.1, 0.2], "scale": "log"}
