"""What the tests of the web page do again and again."""

import os
from pathlib import Path

from playwright.sync_api import expect

TOKEN, MARKUP = "page-token-0123456789", "<img src=x onerror=alert(1)>"
NARROW = {"width": 380, "height": 800}


def adding(edges):
    return [{"op": "add_edge", "u": u, "v": v} for u, v in edges]


def enter(page, site):
    page.add_init_script(f"sessionStorage.setItem('gss-token', '{TOKEN}')")
    page.goto(site.url)
    expect(page.locator("#strip")).to_contain_text("vertices")


def use(page, text, size):
    page.fill("#text", text)
    page.press("#text", "Enter")
    expect(page.locator("#pattern-size")).to_contain_text(size)


def expect_figure(page, name, value):
    expect(page.locator(f"dl div:has(dt:text-is('{name}')) dd")).to_have_text(value)


def remove_watch(page):
    """The newest."""
    before = page.locator(".watch").count()
    page.click(".watch .remove")
    page.click("#removal-dialog .danger")
    expect(page.locator(".watch")).to_have_count(before - 1)


def photograph(page, name):
    """GSS_SCREENSHOTS names a folder for people to look at."""
    if folder := os.environ.get("GSS_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)
