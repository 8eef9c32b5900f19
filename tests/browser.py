"""Reports in Chromium, which may reach no host."""

import os
import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs Chromium")
    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )


@contextmanager
def opened(browser, folder, **options):
    """The folder's report, once it is live. It must make no request, raise no error and open no dialog."""
    page, events = browser.new_page(**options), []
    address = (folder / "report.html").as_uri()
    allowed = ("data:", "blob:", address, (folder / "previews").as_uri())
    page.on("request", lambda r: r.url.startswith(allowed) or events.append(r.url))
    page.on("console", lambda message: message.type == "error" and events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: events.append(dialog.message) or dialog.dismiss())
    page.goto(address)
    if page.query_selector("#library"):
        page.wait_for_selector("body[data-ready]")
    yield page
    page.close()
    assert events == []


def downloaded(page, selector):
    with page.expect_download() as started:
        page.click(selector)
    return started.value.path()
