"""The report in a real Chrome or Edge."""

import json
import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import pytest

from femrel.report.page import render
from tests.support.reports import NAME, TITLE, wall_result

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
#: The report has no script and allows none, so it is measured from a frame around it.
FRAME = """<meta charset="utf-8">
<iframe srcdoc="REPORT" width="680" height="900"></iframe><pre></pre>
<script>onload = () => {
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title,
    names: all("#verdict td strong").map(cell => cell.innerText),
    verdictTop: page.querySelector(".headline").getBoundingClientRect().top,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    charts: all("svg.chart").map(chart => [chart.clientHeight, chart.getBBox().width]),
  });
}</script>"""


@pytest.fixture
def browse(tmp_path):
    names = ["chromium", "chromium-browser", "google-chrome", "chrome", "msedge", "microsoft-edge"]
    names.append("/Applications/Google Chrome.app/Contents/MacOS/Google Chrome")
    for home in filter(None, map(os.environ.get, ["ProgramFiles", "ProgramFiles(x86)"])):
        names.append(str(Path(home, "Google/Chrome/Application/chrome.exe")))
        names.append(str(Path(home, "Microsoft/Edge/Application/msedge.exe")))
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no Chrome or Edge found")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def run(file, *flags):
        profile = f"--user-data-dir={tmp_path / 'profile'}"
        command = [browser, *FLAGS, *as_root, profile, *flags, file.as_uri()]
        return subprocess.run(command, capture_output=True, timeout=180, check=True).stdout.decode()

    return run


def test_on_screen(browse, tmp_path):
    frame = tmp_path / "frame.html"
    html = render(wall_result())
    source = html.replace("&", "&amp;").replace('"', "&quot;")
    frame.write_text(FRAME.replace("REPORT", source), encoding="utf-8")
    seen = json.loads(unescape(re.findall("<pre>(.*?)</pre>", browse(frame, "--dump-dom"))[-1]))
    assert seen["title"].startswith(TITLE)
    assert seen["names"][0] == NAME
    assert seen["verdictTop"] < 400
    assert seen["overflow"] == 0
    assert len(seen["charts"]) >= 3
    assert all(height > 100 and width > 100 for height, width in seen["charts"])


def test_printed_on_a4(browse, tmp_path):
    report, pdf = tmp_path / "report.html", tmp_path / "report.pdf"
    report.write_text(render(wall_result()), encoding="utf-8")
    browse(report, f"--print-to-pdf={pdf}")
    pages = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf.read_bytes())
    assert 2 <= len(pages) <= 6
    for size in pages:
        assert list(map(float, size)) == pytest.approx([595, 842], abs=1.5)
