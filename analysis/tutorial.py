"""Run the tutorial as its reader would, and keep its pictures. This needs Chromium."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ROOT, options
from playwright.sync_api import sync_playwright

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)

WINDOW = {"width": 1000, "height": 1400}
"""In pixels: tall enough to show the report's messages with no scrolling."""

MARGIN = 10
"""Pixels around the part of the report that the picture shows."""


def follow_tutorial() -> None:
    """Run each block of the page in the working directory."""
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    names: dict[str, object] = {}
    for language, code in BLOCK.findall(page):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            file_name = code.splitlines()[0].removeprefix("# ")
            Path(file_name).write_text(code, encoding="utf-8")
        elif language == "sh":
            for line in code.splitlines():
                subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True)


def photograph_report(report: Path, picture: Path) -> None:
    """Save a `picture` of the `report` as the tutorial's last steps leave it."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True, viewport=WINDOW).new_page()
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("body.ready")

        page.locator(".end").fill("3.5")
        page.locator(".end").press("Enter")
        page.locator("select").first.select_option(label="car1")

        controls = page.locator(".end").bounding_box()
        messages = page.locator(".panel.messages").bounding_box()
        top = controls["y"] - MARGIN
        height = messages["y"] + messages["height"] + MARGIN - top
        area = {"x": 0, "y": top, "width": WINDOW["width"], "height": height}
        page.screenshot(path=picture, clip=area)


def main() -> None:
    """Put the pictures in `--out`, which is docs/figures for the manual's own."""
    out = options(__doc__).out.resolve()
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        follow_tutorial()
        photograph_report(Path("lossy/report.html"), out / "tutorial_report.png")
        for picture in Path().glob("tutorial_*.png"):
            shutil.copy(picture, out)
        os.chdir(out)


if __name__ == "__main__":
    main()
