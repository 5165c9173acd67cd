"""Opening a page in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


def seen_in_browser(page, probe, folder):
    """Run `probe` once the page has loaded, and return the object `seen` that it fills."""
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    body = f"const seen = {{}}; {probe}; document.title = JSON.stringify(seen);"
    script = f'<script>addEventListener("load", () => {{ {body} }});</script>'
    (folder / "probed.html").write_text(page.replace("</body>", script + "</body>"), "utf-8")
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={folder / 'profile'}", "--window-size=1200,900", "--dump-dom"]
    run = subprocess.run(
        [CHROMIUM, *flags, (folder / "probed.html").as_uri()], capture_output=True, timeout=120
    )
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", run.stdout.decode())[1]))
