"""One headless Chromium for all the tests that use the page as a reader would."""

import shutil

import pytest

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("needs chromium")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        yield chromium.new_context(permissions=["clipboard-read", "clipboard-write"], offline=True)


@pytest.fixture
def visit(browser):
    """Opens a report, at an address within it. The test fails if the page logs an error."""
    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error.message))
    page.on("console", lambda message: errors.append(message.text))

    def opened(path, address="", width=1100):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri() + address)
        page.locator(".needs-script").first.wait_for(state="detached")
        return page

    yield opened
    page.close()
    assert errors == []
