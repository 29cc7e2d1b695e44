"""The reports as a reader sees them: in Chromium, with no network."""

from contextlib import contextmanager

import numpy as np
from known_networks import lopsided

from scm_lab.core.networks import make_network
from scm_lab.devices import builtin_device
from scm_lab.procedures.report import write_plot, write_report
from scm_lab.synthesis import build, design
from scm_lab.verification import verify

NAME = "<script>document.title = 'run'</script>=1+1"
LETTER_PAGE_PX = 950

# For each plot, the traces in its data and those that have a line or a marker on screen.
COUNT_TRACES = """plots => plots.map(plot => [
    plot.data.length,
    plot.querySelectorAll(".scatterlayer .trace:has(path[d])").length,
])"""


@contextmanager
def drawn(browser, path):
    page = browser.new_page(offline=True, viewport={"width": 1024, "height": 768})
    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri(), timeout=120_000)
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    for given, shown in page.eval_on_selector_all(".plot", COUNT_TRACES):
        assert given == shown > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 1024
    yield page
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    page.close()


def test_a_whole_three_port_report(browser, tmp_path):
    before = builtin_device("balun", np.linspace(3e9, 7e9, 81))
    before.name = NAME
    made = design(before, 5e9, topology="l", trials=20)
    after = build(made, before, tolerance=0.01)
    path = write_report(
        tmp_path / "report.html",
        title=NAME,
        before=before,
        after=after,
        design=made,
        verification=verify(before, after, 5e9, predicted=made.predicted_network),
        quality=[("Idle load", NAME)],
        setup=[("Instrument", NAME)],
    )
    with drawn(browser, path) as page:
        assert (page.inner_text("h1"), page.title()) == (NAME, f"PASS (simulated): {NAME}")
        assert page.locator("h2").all_inner_texts() == [
            "Reflectance",
            "Smith charts",
            "Transmission",
            "Balance",
            "Ideal match",
            "Stability",
            "Matching networks",
            "Parts and yield",
            "Measurement quality",
            "Setup",
        ]
        assert (
            page.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth > 0)") == [1] * 3
        )
        plot = page.locator(".plot").first
        plot.hover()
        toolbar, traces = (
            plot.locator(part).first.bounding_box() for part in (".modebar", ".nsewdrag")
        )
        assert toolbar["y"] + toolbar["height"] <= traces["y"]
        page.emulate_media(media="print")
        signature = page.locator(".signature").bounding_box()
        assert signature["y"] + page.evaluate("scrollY") < LETTER_PAGE_PX / 2


def test_a_plot_of_ten_ports(browser, tmp_path):
    before = lopsided(10)
    networks = [before, make_network(before.f, before.s / 4, name=NAME)]
    ports = [f"S{k},{k}" for k in range(1, 11)]
    path = write_plot(networks, tmp_path / "plot.html", views="db", quantities=ports)
    with drawn(browser, path) as page:
        assert page.locator(".plot[aria-label='Port 10']").count() == 1
        assert NAME in page.inner_text(".key")
