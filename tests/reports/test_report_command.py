"""`formation report`, with the real generator and a real browser where they are installed."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest

from pytest_formation.cli.main import main
from pytest_formation.reports.allure_generator import find_generator

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is absent: run .ci/install-report-tools")
needs_generator = pytest.mark.skipif(
    not find_generator(), reason="Allure's generator is absent: run .ci/install-report-tools"
)
# Keeps clicking the last of the words that is on show, as the two versions of Allure unfold differently.
CLICKER = """<script>
const words = WORDS;
const shown = word => document.evaluate(
  `//body//*[not(self::script)][text()[starts-with(normalize-space(), "${word}")]]`, document
).iterateNext();
const timer = setInterval(() => {
  const word = words.findLast(shown);
  if (word) shown(word).click();
  if (word === words.at(-1)) clearInterval(timer);
}, 500);
</script>"""


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(
            sys, "argv", ["formation", "report", *map(str, arguments), f"--out={tmp_path}/out"]
        )
        with pytest.raises(SystemExit) as stopped:
            main()
        captured = capsys.readouterr()
        return stopped.value.code, (captured.out + captured.err).splitlines()

    return run


def browse(page, *clicks):
    """The page's text after clicking on these words, and what it asked the network for. No name resolves."""
    if clicks:
        with page.open("a", encoding="utf-8") as file:
            file.write(CLICKER.replace("WORDS", json.dumps(clicks)))
    log = page.with_suffix(".netlog")
    command = [
        *(CHROMIUM, "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"),
        *("--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"),
        *(
            f"--user-data-dir={page.with_suffix('.profile')}",
            f"--log-net-log={log}",
            "--enable-logging=stderr",
        ),
        *("--window-size=1400,1000", "--virtual-time-budget=5000", "--dump-dom", page.as_uri()),
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120)
    requests = []
    for line in log.read_text(encoding="utf-8").splitlines():
        # An event a line. Chromium's own requests, unlike a page's, have no origin.
        with suppress(ValueError):
            details = json.loads(line.rstrip(",]")).get("params", {})
            if "url" in details and details.get("initiator", "not an origin") != "not an origin":
                requests.append(details["url"])
    # A request that only the page's security policy stopped counts too.
    requests += re.findall(r"CONSOLE.*?(https?://[^'\"\s]+).*Content Security Policy", done.stderr)
    markup = re.sub(r"<(script|style)\b.*?</\1>", "", done.stdout, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split()), requests


@needs_chromium
def test_the_browser_would_see_a_request(tmp_path):
    page = tmp_path / "page.html"
    policy = """<meta http-equiv="Content-Security-Policy" content="img-src 'none'">"""
    page.write_text(
        f'{policy}<script src="http://localhost/a.js"></script><img src="http://localhost/b.png">'
    )
    assert set(browse(page)[1]) == {"http://localhost/a.js", "http://localhost/b.png"}


@needs_chromium
def test_the_datasheet_shows_a_failure_and_makes_no_request(make_run, report, tmp_path):
    assert report(make_run(offset=131.2).folder, "--no-allure")[0] == 0
    text, requests = browse(tmp_path / "out" / "datasheet.html")
    assert re.search(r"amp\.offset G = 26 131\.2 ± 1\.4 µV .{0,120} fail", text)
    assert "SIMULATED" in text
    assert requests == []


@needs_chromium
@needs_generator
def test_the_allure_report_shows_a_failure_and_makes_no_request(make_run, report, tmp_path):
    assert report(make_run(offset=131.2).folder)[0] == 0
    page = tmp_path / "out" / "allure.html"
    text, requests = browse(page, "Categories", "Out of limit", "Out of limit:", "Offset voltage: G")
    assert "amp.offset: 131.2 ± 1.4 µV, limits -100 to 100 µV, out by 31.2 µV" in text
    assert "Conditions: G = 26" in text
    assert "SIMULATED DATA" in text
    assert requests == []


def test_without_the_generator_one_line_says_how_to_get_it(make_run, report, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("FORMATION_ALLURE", raising=False)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "allure.html").write_text("of another run")
    status, lines = report(make_run().folder.parent)
    assert (status, len(lines)) == (0, 2)
    assert "npm install" in lines[1]
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["datasheet.html"]


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
def test_a_generator_that_fails_still_leaves_the_datasheet(make_run, report, tmp_path, monkeypatch):
    generator = tmp_path / "allure"
    generator.write_text("#!/bin/sh\necho 'JAVA_HOME is not set' >&2\nexit 1\n")
    generator.chmod(0o755)
    monkeypatch.setenv("FORMATION_ALLURE", str(generator))
    status, lines = report(make_run().folder)
    assert (status, lines[-1]) == (
        1,
        "formation: the Allure generator failed with status 1: JAVA_HOME is not set",
    )
    assert (tmp_path / "out" / "datasheet.html").exists()


def test_a_folder_without_runs_is_refused(report, tmp_path):
    status, [line] = report(tmp_path)
    assert status == 2
    assert "holds no run" in line
