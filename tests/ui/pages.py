"""Reading the dashboard as a user does."""

import json
import re
from xml.etree import ElementTree

import numpy as np
from playwright.sync_api import expect

SVG = "{http://www.w3.org/2000/svg}"
BASELINE = 4  # of a label, below its tick
COLOURED_PIXELS = """canvas => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const coloured = (red, i) => i % 4 === 0 && data[i + 3] > 200 && Math.abs(data[i + 2] - red) > 50;
    return data.filter(coloured).length;
}"""


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def type_request(page, request):
    page.goto("/")
    text = request if isinstance(request, str) else json.dumps(request, indent=2)
    page.get_by_label("Request (JSON)").fill(text)


def open_job(page, service, request):
    job = service.solve(request)
    page.goto(f"/#/jobs/{job['id'][:8]}")
    return job


def cells(page, table):
    """The texts of a table's body, row by row."""
    rows = page.get_by_role("table", name=table).locator("tbody tr")
    expect(rows.first).to_be_visible()
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")


def numbers(text):
    return [float(found) for found in re.findall(r"-?\d[\d.]*(?:e-?\d+)?", text.replace("−", "-"))]


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    return page.evaluate("document.documentElement.scrollWidth") <= 360


def expect_status(page, status):
    expect(page.locator(".heading .status")).to_have_text(status)


def tile(page, label):
    return page.locator(f'.tiles div:has(> dt:text-is("{label}")) .value')


def figure(page, title):
    return page.locator("figure").filter(has=page.get_by_role("heading", name=title))


def is_drawn(chart):
    """Whether its canvas holds a curve: the axes and the grid are grey."""
    return chart.locator("canvas").evaluate(COLOURED_PIXELS) > 100


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path().read_bytes()


class Picture:
    """A figure's SVG download."""

    def __init__(self, page, title):
        root = ElementTree.fromstring(downloaded(page, figure(page, title).get_by_text("SVG", exact=True)))
        self.labels = list(root.iter(f"{SVG}text"))
        self.texts = [label.text for label in self.labels]
        self.marks = list(root.find(f".//{SVG}svg"))
        self.circles = root.findall(f".//{SVG}svg/{SVG}circle")
        self.curves = root.findall(f".//{SVG}svg/{SVG}path")

    def points(self, curve):
        """In pixels, from the top left."""
        return np.array(
            re.findall(r"[ML](\S+) ([-\d.]+)", self.curves[curve].get("d").replace("L", " L")), float
        )

    @property
    def found(self):
        return self.curves[self.dashed().index(False)]

    @property
    def dots(self):
        return len(self.circles) - len(self.rings())

    def rings(self):
        return np.array([[c.get("cx"), c.get("cy")] for c in self.circles if c.get("fill") == "none"], float)

    def values(self, pixels):
        """Read off linear axes by their ticks."""
        numbers = [label for label in self.labels if re.fullmatch(r"−?[\d.]+", label.text)]

        def along(coordinate, anchor, offset, places):
            ticks = [label for label in numbers if label.get("text-anchor") == anchor]
            at = [float(tick.get(coordinate)) - offset for tick in ticks]
            return np.polyval(
                np.polyfit(at, [float(tick.text.replace("−", "-")) for tick in ticks], 1), places
            )

        return np.column_stack(
            [along("x", "middle", 0, pixels[:, 0]), along("y", "end", BASELINE, pixels[:, 1])]
        )

    def dashed(self):
        return [curve.get("stroke-dasharray") != "none" for curve in self.curves]
