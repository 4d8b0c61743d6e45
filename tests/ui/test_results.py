"""Fits, scenarios, vectors, explanations and outputs on the dashboard's pages, against closed forms."""

import csv
import io

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.ui.pages import Picture, button, cells, downloaded, figure, fits_a_phone, numbers, open_job
from tests.ui.samples import HTML

SEEDED = {"solver": {"seed": 1}}
# The least effort that moves a mass m by 1 is 12 m² / tf³.
MOVE = {
    "type": "control",
    "time": {"end": 1},
    "parameters": {"m": 1},
    "states": {"x": {"size": 2, "initial": 0, "rate": "[x[1], u/m]", "final": [1, 0]}},
    "controls": {"u": {}},
    "running_cost": "u^2",
    "outputs": {HTML: {"final": "tf"}, "top speed": {"largest": "x[1]"}},
}
ON_A_LINE = {"mesh": {"segments": 4, "interpolation": "linear"}} | SEEDED


def test_an_answer_explains_itself_and_offers_its_controller(page, service):
    feedback = {"trials": {HTML: {"parameters": {"m": 1.2}}}}
    job = open_job(page, service, {"problem": MOVE, "feedback": feedback} | ON_A_LINE)
    result = job["result"]
    expect(page.locator(".tiles")).to_contain_text(f"Method: {result['checks']['search']['method']}")
    expect(page.locator(".notice.good")).to_contain_text("This is the global optimum.")
    expect(page.locator(".outputs dt")).to_have_text([HTML, "top speed"])
    expect(page.locator(".glance li code").first).to_have_text("time.end")
    expect(page.locator("figure h2")).to_contain_text(["State x", "Control u"])
    expect(figure(page, "State x").locator(".legend button")).to_have_text(["x[0]", "x[1]", "Required"])
    expect(figure(page, "Costate")).to_have_count(0)

    for summary in page.locator("summary").all():
        summary.click()
    expect(page.locator(".facts dt").filter(has_text="Restarts: dropped")).to_be_visible()
    slopes = {name: numbers(slope) for name, slope, _ in cells(page, "Sensitivities")}
    assert slopes["time.end"] + slopes["parameters.m"] == pytest.approx([-36, 24], rel=1e-3)
    costates = Picture(page, "Costate of x")
    assert costates.values(costates.points(1))[:, 1] == pytest.approx([-12, -6, 0, 6, 12], abs=0.02)
    gains = Picture(page, "Gain of u on x")
    drawn = gains.values(gains.points(0))[:, 1]
    assert drawn == pytest.approx(result["feedback"]["gains"]["u"]["x[0]"], abs=1e-3 * np.ptp(drawn))
    trial = Picture(page, "Trial of x[0]")
    without, with_feedback = (trial.values(trial.points(line))[-1, 1] for line in (0, 1))
    assert without == pytest.approx(1 / 1.2, abs=1e-3)
    assert abs(with_feedback - 1) < 0.5 * abs(without - 1)
    assert b"void extremal_control(" in downloaded(page, button(page, "Controller in C"))
    expect(page.locator("main img, main b")).to_have_count(0)
    assert fits_a_phone(page)


def test_scenarios_are_overlaid_shown_alone_and_downloaded(page, service):
    problem = {
        "type": "control",
        "time": {"end": 1},
        "parameters": {"wind": 0},
        "states": {"x": {"initial": 0, "rate": "u + wind", "max": "2 + wind/2"}},
        "controls": {"u": {"min": -1, "max": 1}},
        "final_cost": "(x - 4)^2",
        "scenarios": {"100": {"parameters": {"wind": 1}}, "10": {}, HTML: {"parameters": {"wind": 0.5}}},
    }
    open_job(page, service, {"problem": problem, "mesh": {"segments": 2}} | SEEDED)
    assert cells(page, "Scenarios") == [["100", "4"], ["10worst", "9"], [HTML, "6.25"]]
    expect(page.locator(".tiles")).to_contain_text("Sum of 3 scenarios")
    legend = figure(page, "State x").locator(".legend button")
    expect(legend).to_have_text(["100", "10 (worst)", HTML, "Bound"])

    button(page.get_by_role("table", name="Scenarios"), HTML).click()
    expect(legend).to_have_text(["Found", "Bound"])
    picture = Picture(page, "State x")
    bound, state = (picture.values(picture.points(line))[-1, 1] for line in (0, 1))
    assert [bound, state] == pytest.approx([2.25, 1.5], abs=1e-3)
    *_, last = csv.DictReader(io.StringIO(downloaded(page, button(page, "Solution CSV")).decode()))
    assert float(last["x"]) == pytest.approx(1.5)
    assert fits_a_phone(page)


def test_a_fit_shows_its_estimates_and_each_experiments_curve_over_its_data(page, service):
    def experiment(times):
        noise = np.resize([0.1, -0.1], len(times))
        values = np.exp(1 - 0.5 * times + noise).tolist()
        return {"fit": {"t": times.tolist(), "y": {"values": values, "scale": "log", "sigma": 0.1}}}

    times = {"few": np.array([3.0, 3, 1, 1]), "dense": np.repeat(np.linspace(0, 4, 100), 2)}
    problem = {
        "type": "control",
        "parameters": {"k": "free", "a": "free", "b": "free"},
        "definitions": {"y": "exp(a + b - k*t)"},
        "scenarios": {name: experiment(each) for name, each in times.items()},
    }
    open_job(page, service, {"problem": problem} | SEEDED)
    (name, estimate, interval, error, _), confounded, _ = cells(page, "Estimates")
    every = np.concatenate(list(times.values()))
    expected = 0.1 / np.linalg.norm(every - every.mean())
    assert (name, float(estimate), float(error)) == ("k", 0.5, pytest.approx(expected, rel=0.01))
    assert numbers(interval) == pytest.approx(0.5 + 1.96 * expected * np.array([-1, 1]), abs=3e-4)
    assert "confounded with b" in confounded[2]

    residuals = Picture(page, "Residuals of y")
    assert np.abs(residuals.values(residuals.rings())[:, 1]) == pytest.approx(1, abs=0.01)
    page.get_by_label("Scenario shown").select_option("dense")
    expect(figure(page, "Fit of y").locator(".legend button")).to_have_text(["Measured", "Fitted"])
    fit = Picture(page, "Fit of y")
    assert fit.marks[-1] is fit.found, "the curve is painted last"
    assert np.ptp(np.diff(fit.points(0)[::50, 1]) / np.diff(fit.points(0)[::50, 0])) < 0.01, "on a log axis"
    assert fits_a_phone(page)


def test_a_long_vector_is_a_heat_map_in_its_natural_order(page, service):
    states = {"x": {"size": 12, "initial": list(range(12)), "rate": "u"}}
    problem = {"type": "control", "time": {"end": 1}, "states": states, "controls": {"u": {}}}
    open_job(page, service, {"problem": problem | {"running_cost": "(u - 1)^2"}, "mesh": {"segments": 2}})
    chart = figure(page, "State x")
    expect(page.get_by_label("Across").locator("option")).to_have_text(
        ["t", *(f"x[{i}]" for i in range(12)), "u"]
    )
    area = chart.locator(".u-over")
    size = area.bounding_box()
    area.hover(position={"x": size["width"] / 2, "y": size["height"] * 1.5 / 12})
    assert numbers(chart.locator(".readout").inner_text()) == pytest.approx([10, 0.5, 10.5], abs=0.01)
    assert "Entry of x" in Picture(page, "State x").texts


def test_a_study_and_a_comparison_plot_one_output_against_another(page, service):
    request = {"base": {"problem": MOVE} | ON_A_LINE, "vary": {"problem.time.end": [2, 1]}}
    study = service.http.post("/v1/studies", json=request, headers={"Prefer": "wait=30"}).json()
    page.goto(f"/#/studies/{study['id']}")
    expect(page.get_by_role("link", name="Compare each group's best")).to_be_visible()
    assert [row[3:5] for row in cells(page, "Groups")] == [["2", "0.75"], ["1", "1.5"]]
    page.get_by_label("Up", exact=True).select_option(label="Objective")
    picture = Picture(page, "Trade-off")
    assert HTML in picture.texts
    assert picture.values(picture.points(0)).ravel() == pytest.approx([1, 12, 2, 1.5], abs=0.01)

    page.get_by_role("link", name="Compare each group's best").click()
    expect(page.get_by_role("table", name="Compared jobs")).to_contain_text("top speed")
    picture = Picture(page, "Trade-off")
    assert picture.values(picture.rings()).ravel() == pytest.approx([2, 0.75, 1, 1.5], abs=0.01)
    expect(page.locator("main img, main b")).to_have_count(0)
