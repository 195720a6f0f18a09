"""Walk the site, its export and a report in Chromium, on the real JMA experiment."""

import threading
from contextlib import closing, contextmanager
from urllib.parse import unquote, urlsplit

import pytest
import uvicorn
from lxml import html

from quakecenter.center.core import Center
from quakecenter.center.ingest import Delivery
from quakecenter.center.local_run import read_experiment, run_due, set_up
from quakecenter.center.settings import Settings
from quakecenter.figures.report import Plot, Report, Section, write_report
from quakecenter.figures.theme import new_figure, plain
from quakecenter.formats import write_catalog, write_forecast
from quakecenter.seismology.coverage_statement import IngestOptions
from quakecenter.seismology.times import parse_time
from quakecenter.server import create_app, listen
from quakecenter.store.schema import migrate
from tests.support.commands import quakecenter
from tests.support.services import wait_until
from tests.support.shared import CHECKOUT, felt_catalog
from tests.support.small_center import Clock, edited, events, own_forecast

NAME = "kanto-3-month"
DRAWN = "() => !document.querySelector('.plot:not([data-drawn])')"
FIRST_MAP = "document.querySelector('#forecast-maps .maps .plot').data"
MARKUP = "<a href='https://example.invalid'>x</a></script><b>%{x}"


@pytest.fixture(scope="module")
def jma(tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('site')}/center.db"
    definition = read_experiment(CHECKOUT / "examples" / f"{NAME}.toml")
    models = [model for model in definition.models if model.family in ("uniform", "ri")]
    recent = felt_catalog().between(parse_time("1998-01-01"), parse_time("2011-02-01"))
    with closing(Center(Settings(database_url=url), Clock("2020-01-01"))) as center:
        migrate(center.database)
        coverage = IngestOptions(complete_from="1998-01-01", complete_until="2011-02-01")
        set_up(
            center,
            definition.model_copy(update={"models": models}),
            Delivery("jma", recent, coverage, True, {}),
        )
        yield center, run_due(center, NAME)


@pytest.fixture(scope="module")
def origin(jma):
    with listen("127.0.0.1", 0) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(jma[0]), log_config=None))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        wait_until(lambda: server.started, "the server")
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()


@contextmanager
def visiting(browser, inside, **options):
    """A page that must log no error, and ask for nothing that does not start with `inside`."""
    faults = []
    with closing(browser.new_context(**options)) as context:
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: r.url.startswith((inside, "data:", "blob:")) or faults.append(r.url))
        yield page
    assert faults == []


def drawn(page):
    page.wait_for_load_state()
    wait_until(lambda: page.evaluate(DRAWN), "the plots")


def on_first_map(page):
    """The expected count, and the number of events."""
    rates, marks = (f"{FIRST_MAP}.find((trace) => trace.name === '{name}')" for name in ("rates", "events"))
    return page.evaluate(f"[{rates}.customdata.flat().reduce((a, b) => a + b), {marks}.x.length]")


def walk_to_the_deciding_earthquake(page, report):
    assert "ri-sphere leads ri-cylinder" in page.inner_text(".card")
    page.click(".card h3 a")
    drawn(page)
    assert page.inner_text(".badge") == "retrospective"
    page.locator("#what-decided-it tbody a").first.click()
    drawn(page)
    assert page.locator("tr:target").is_visible()
    number = int(unquote(page.url).split("/rounds/")[1].split("?")[0].split("/")[0])
    return report.rounds[number - 1].results["ri-sphere"]


def test_two_clicks_reach_the_deciding_earthquake_and_the_slider_walks_its_layers(browser, origin, jma):
    with visiting(browser, origin) as page:
        page.goto(origin)
        result = walk_to_the_deciding_earthquake(page, jma[1])
        assert len(page.request.get(page.url, headers={"Accept-Encoding": "identity"}).body()) < 1_000_000
        assert on_first_map(page) == [pytest.approx(result["expected"], rel=0.01), result["observed"]]
        layers = []
        page.focus("#depth")
        for _ in range(20):
            page.keyboard.press("ArrowRight")
            layers.append(on_first_map(page))
        assert page.inner_text("output[for=depth]") == "95 to 100 km"
        assert sum(rate for rate, _ in layers) == pytest.approx(result["expected"], rel=0.01)
        assert sum(count for _, count in layers) == result["observed"]
        page.reload()
        drawn(page)
        assert on_first_map(page) == layers[-1]


def test_dragging_on_the_map_asks_for_that_area(browser, origin):
    with visiting(browser, origin) as page:
        page.goto(f"{origin}/experiments/{NAME}/outlook")
        drawn(page)
        whole = page.inner_text("#verdict")
        assert "research forecast" in page.inner_text("#answer")
        frame = page.locator("#picker .nsewdrag")
        frame.scroll_into_view_if_needed()
        box = frame.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 3, box["y"] + box["height"] * 0.2)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 2 / 3, box["y"] + box["height"] * 0.6, steps=3)
        with page.expect_navigation():
            page.mouse.up()
        edges = [float(page.input_value(f"[name={edge}]")) for edge in ("west", "east", "south", "north")]
        assert edges == pytest.approx([139.5, 140.5, 35.5, 36.5], abs=0.03)
        assert page.inner_text("#verdict") != whole


def test_every_page_draws_on_a_phone_without_scrolling_sideways(browser, origin):
    own = ("", "/record", "/outlook", "/rounds/1", "/models/ri-sphere")
    others = (
        "",
        "regions/kanto-3d",
        "catalogs/jma",
        "ledger",
        "ledger/1",
        "jobs",
        "studies",
        "take-part",
        "docs",
    )
    with visiting(browser, origin, viewport={"width": 375, "height": 700}, has_touch=True) as page:
        for path in (*others, *(f"experiments/{NAME}{end}" for end in own)):
            assert page.goto(f"{origin}/{path}").ok
            drawn(page)
            if path == "docs":
                page.wait_for_selector(".opblock")
            assert page.evaluate("document.documentElement.scrollWidth") <= 375, path


def test_tables_are_there_without_javascript(browser, origin, jma):
    with visiting(browser, origin, java_script_enabled=False) as page:
        page.goto(f"{origin}/experiments/{NAME}")
        assert f"{jma[1].board.items[0].information_gain:+.3f}" in page.inner_text("#leaderboard")
        page.get_by_role("link", name="Round 1", exact=True).click()
        assert f"{jma[1].rounds[0].results['ri-sphere']['log_likelihood']:.2f}" in page.inner_text("main")


def test_the_export_has_no_dead_link_and_opens_as_files(browser, jma, tmp_path, monkeypatch):
    monkeypatch.setenv("QUAKECENTER_DATABASE_URL", jma[0].settings.database_url)
    folder = tmp_path / "site"
    folder.mkdir()
    (folder / "index.html").write_text("mine")
    refused = quakecenter("report", NAME, folder)
    assert (refused.code, (folder / "index.html").read_text()) == (2, "mine")
    (folder / "index.html").unlink()
    assert quakecenter("report", NAME, folder, "--rounds", 1).code == 0
    for file in folder.rglob("*.html"):
        for link in html.parse(file).xpath("//@href | //@src | //@action"):
            assert (file.parent / unquote(urlsplit(link).path)).is_file() or link.startswith("#"), (
                file,
                link,
            )
    with visiting(browser, folder.as_uri()) as page:
        page.goto((folder / "index.html").as_uri())
        result = walk_to_the_deciding_earthquake(page, jma[1])
        assert on_first_map(page)[1] == result["observed"]


def test_a_report_is_one_file_in_which_users_text_stays_text(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_catalog(edited(events(), ids=[f"{MARKUP}{name}" for name in events().ids]), "events.csv")
    write_forecast(own_forecast(15), "<i>a.dat")
    write_forecast(own_forecast(20, seed=1), "b.dat")
    options = (
        "--catalog",
        "events.csv",
        "--start",
        "2005-01-01",
        "--end",
        "2005-04-01",
        "--simulations",
        200,
    )
    scores = quakecenter(
        "evaluate", "<i>a.dat", *options, "--reference", "b.dat", "--report", "r.html", "--json"
    ).json()
    with visiting(browser, (tmp_path / "r.html").as_uri()) as page:
        page.goto((tmp_path / "r.html").as_uri())
        drawn(page)
        assert on_first_map(page) == [pytest.approx(15, rel=0.01), scores["observed"]]
        page.evaluate(
            """() => { const plot = document.querySelector('#forecast-maps .maps .plot');
            const curveNumber = plot.data.findIndex((trace) => trace.name === 'events');
            Plotly.Fx.hover(plot, [{curveNumber, pointNumber: 0}]); }"""
        )
        assert "2005-02-20" in page.locator(".hovertext").first.text_content()
        assert MARKUP in page.inner_text("main")
        assert page.locator("main i, main b, a[href*=invalid]").count() == 0


def test_plots_show_markup_as_it_was_typed(browser, tmp_path):
    figure = new_figure(plain(MARKUP)).add_scatter(x=[1], y=[1], name=plain(MARKUP), showlegend=True)
    write_report(Report("Names", "", [Section("Plot", [Plot(figure, "A plot")])]), tmp_path / "r.html")
    with visiting(browser, tmp_path.as_uri()) as page:
        page.goto((tmp_path / "r.html").as_uri())
        drawn(page)
        assert page.locator(".xtitle, .legendtext").all_text_contents() == [MARKUP, MARKUP]
