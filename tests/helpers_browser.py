"""What a reader sees in a page that a browser has open, and takes from it."""

import base64
import csv
import io
import re

import pytest

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)  # a busy machine is no failure


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def downloaded(page, name):
    with page.expect_download() as started:
        page.click(f'.export[data-name="{name}"] >> text=Download CSV')
    return started.value.suggested_filename, list(csv.reader(io.StringIO(started.value.path().read_text("utf-8-sig"))))


def copied(page, name):
    page.click(f'.export[data-name="{name}"] >> text=Copy rows')
    expect(page.locator(f'.export[data-name="{name}"]')).to_contain_text("Copied")
    return list(csv.reader(io.StringIO(page.evaluate("navigator.clipboard.readText()")), delimiter="\t"))


def cut_off(page):
    """The text of each cell that lies past the screen's edge, or is wider than its box. Variants may scroll."""
    return page.locator("h3, td:not(.variant, .rest), button, input, .copy").evaluate_all(
        """(all) => all.filter((one) => {
            const edge = one.closest(".scroll")?.getBoundingClientRect().right ?? innerWidth;
            return one.getBoundingClientRect().right > edge + 1 || one.scrollWidth > one.clientWidth + 1;
        }).map((one) => one.textContent)"""
    )


def smallest_label(page):
    """In pixels on the screen, over all the plots."""
    shown = page.locator("img").evaluate_all("(all) => all.map((one) => [one.currentSrc, one.width])")
    sizes = []
    for source, width in shown:
        svg = base64.b64decode(source.partition(",")[2]).decode()
        scale = width / float(re.search(r'viewBox="0 0 ([\d.]+)', svg)[1])
        sizes += [float(size) * scale for size in re.findall(r"font(?:-size)?:[^;]*?([\d.]+)px", svg)]
    return min(sizes)
