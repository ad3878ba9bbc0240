import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import require

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
WIDE = {"width": 1360, "height": 900}
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    """One window, in which each test opens a tab. A new window costs six times as much, and a spinner costs too."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    require(program, "the tests of the web page need Chromium on the PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=QUIET)
        window = chromium.new_context(viewport=WIDE, reduced_motion="reduce")
        window.new_page()  # The window would close with its last tab.
        yield window
