import html
import json
import os
import re
import shutil
import subprocess

import pytest

import made_study
import simstudy
from simstudy import InputError

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--window-size=1100,900"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
# Added to a copy of the page, to use it as a reader would and write down what the browser shows.
PROBE = """<script>
addEventListener("load", () => {
  const shown = () => [...document.querySelector(".long tbody").rows].filter((row) => row.offsetHeight).length;
  const seen = { title: document.title, aims: document.querySelector(".aims").textContent, rows: [shown()] };
  const menu = document.querySelector(".filters select");
  menu.selectedIndex = 1;
  menu.dispatchEvent(new Event("change", { bubbles: true }));
  seen.rows.push(shown());
  seen.drawn = [...document.images].map((image) => image.naturalWidth > 0);
  seen.headings = [...document.querySelectorAll("h2")].map((heading) => heading.textContent);
  seen.markup = document.querySelectorAll("i, b").length;
  seen.overflow = document.documentElement.scrollWidth > innerWidth;
  document.body.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(seen);
});
</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_report_works_in_a_browser(hostile, hostile_text, tmp_path):
    page = simstudy.report(hostile, out=tmp_path / "report.html")
    page.write_text(page.read_text("utf-8").replace("</body>", PROBE + "</body>"), "utf-8")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    assert json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1])) == {
        "title": "made",
        "aims": hostile_text,
        "rows": [48, 4],
        "drawn": [True] * 7,
        "headings": ["Findings", "Design", "Tables", "Failures", "Plots"],
        "markup": 0,
        "overflow": False,
    }


def test_the_command_writes_one_file_that_names_the_failures(results, cli):
    done = cli("report", results, "--figures", "pdf")
    assert (done.stdout, done.stderr) == (f"{results.folder / 'report.html'}\n", "")
    page = (results.folder / "report.html").read_text("utf-8")
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^#"][^"]*)"', page)} == {"data:"}
    for failed in results.summary().query("measure == 'bias' and failed > 0").failed:
        assert f"error:\N{NO-BREAK SPACE}{failed}<" in page
    assert "&lt;b&gt;far&lt;/b&gt; apart" in page
    assert [path.read_bytes()[:4] for path in (results.folder / "report-figures").iterdir()] == [b"%PDF"] * 7


def test_one_cell_with_only_a_p_value_gets_a_report(tmp_path):
    methods = {"test": lambda data, rng: {"mu": {"p_value": rng.random()}}}
    page = simstudy.report(made_study.run(tmp_path / "out", methods=methods, grid={"n": [5], "mu": [0]})).read_text(
        "utf-8"
    )
    assert page.count("<img") == 1
    assert "Rejection rate for mu, at n = 5, mu = 0, over 200 replications." in page


def test_only_an_html_file_is_overwritten(results):
    with pytest.raises(InputError, match=r"ends in \.html"):
        simstudy.report(results, out=results.folder / "manifest.json")
