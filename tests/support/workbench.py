"""`dlm app` as a user starts it, and a browser pointed at it."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

#: A small laptop's screen, less the browser's own bars.
SCREEN = {"width": 1280, "height": 640}
#: Milliseconds. The first fit may have to compile.
PATIENCE = 180_000


@contextmanager
def serving(folder, *options):
    """Yields the printed address. It must stop on Ctrl-C, and without a traceback."""
    command = [sys.executable, "-m", "dlm", "app", str(folder), "--no-browser", *options]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )  # fmt: skip
    try:
        yield process.stdout.readline().strip()
    finally:
        process.send_signal(signal.SIGINT)
        told = process.communicate(timeout=60)[1]
        print(told, file=sys.stderr)  # noqa: T201 - shown if a test fails
    assert (process.returncode, "Traceback" in told) == (0, False), told


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    if (program := os.environ.get("DLM_CHROMIUM") or shutil.which("chromium")) is None:
        missing = pytest.fail if os.environ.get("DLM_REQUIRE_REFERENCE") else pytest.skip
        missing("no browser: put chromium on the PATH, or name one in DLM_CHROMIUM")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=program))
        browser.close()


@contextmanager
def visiting(browser, address):
    """A page on which no script may fail, and which may ask nothing of any other address."""
    context, faults = browser.new_context(viewport=SCREEN), []
    context.set_default_timeout(PATIENCE)
    own = (address.partition("?")[0], "data:")
    context.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
    page = context.new_page()
    page.on("pageerror", faults.append)
    page.on("console", lambda told: "Security Policy" in told.text and faults.append(told.text))
    try:
        page.goto(address)
        yield page
    finally:
        context.close()
    assert faults == []


def enter(page, label, text):
    """Type in a field, and leave it."""
    field = page.get_by_label(label, exact=True) if isinstance(label, str) else label
    field.fill(text)
    field.press("Tab")
