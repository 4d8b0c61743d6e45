"""Makes the manual's pictures, on a running service without keys. It needs the test extra, and Chromium on the PATH."""

import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

import extremal

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"

# Each example of the gallery, and the dashboard's figure that shows it best.
GALLERY = {
    "brachistochrone-dipping": "Solution",
    "ramm": "Solution",
    "newton": "The body",
    "newton-temperature": "The body",
    "variational-obstacle": "Solution",
    "variational-beam": "Solution y",
    "control-moon-landing": "State h",
    "control-staging": "State m",
    "control-battery": "State charge",
    "control-on-off": "Control on",
    "control-fit": "Fit of h",
    "cavity": "The cavity",
    "control-regulator": "State x",
    "control-arm": "State q",
    "control-rod": "State T",
    "control-dead-time": "State y",
    "control-robust-crane": "State offset",
    "control-curve-fit": "Fit of effect",
}
ON_THE_DASHBOARD = "control-state-bound"
NARROW, WIDE = (460, 900), (1280, 1060)


def open_example(page: Page, client: extremal.Client, name: str, size: tuple[int, int]) -> None:
    page.set_viewport_size({"width": size[0], "height": size[1]})
    page.goto("about:blank")
    page.goto(client.solve(EXAMPLES / f"{name}.json", seed=1).url)
    page.locator("canvas").first.wait_for()


def save_figure(page: Page, title: str, path: Path) -> None:
    with page.expect_download() as download:
        figure = page.locator("figure").filter(has=page.get_by_role("heading", name=title))
        figure.first.get_by_text("SVG", exact=True).click()
    download.value.save_as(path)


def save_small(picture: bytes, path: Path) -> None:
    """Plots have few colours, and a palette takes a third of the bytes."""
    Image.open(io.BytesIO(picture)).convert("RGB").quantize(256).save(path, optimize=True)


def run_tutorial() -> None:
    program = "".join(re.findall(r"```python\n(.*?)```", (HERE.parent / "tutorial.md").read_text(), re.S))
    subprocess.run(
        [sys.executable, "-c", program], cwd=HERE, env=os.environ | {"MPLBACKEND": "agg"}, check=True
    )
    save_small((HERE / "cart-pole.png").read_bytes(), HERE / "cart-pole.png")


def main() -> None:
    with extremal.Client() as client, sync_playwright() as playwright:
        run_tutorial()
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for name, title in GALLERY.items():
            open_example(page, client, name, NARROW)
            save_figure(page, title, HERE / f"{name}.svg")
        open_example(page, client, ON_THE_DASHBOARD, WIDE)
        save_small(page.screenshot(), HERE / "dashboard.png")


if __name__ == "__main__":
    main()
