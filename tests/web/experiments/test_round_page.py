"""A round's page."""

import json

import numpy as np
import pytest
from lxml import html

from quakecenter.center.results.forecast_reports import Slot, get_forecast
from quakecenter.center.work.runner import Runner
from quakecenter.seismology.times import parse_time
from quakecenter.web.experiments.round_page import round_page
from quakecenter.web.export import export_site
from quakecenter.web.site import Site
from tests.support.small_center import (
    HOPELESS,
    RI,
    UNIFORM,
    delivery,
    edited,
    events,
    run_experiment,
    start_experiment,
)

MARKUP = "</script><img src=x onerror=alert(1)>%{x}"


def read(site, query="", number=1, status=200):
    response = site.get(f"/experiments/trial/rounds/{number}{query}")
    assert response.status_code == status, response.text
    return html.fromstring(response.text)


def cells(rows):
    return [[cell.text_content() for cell in row] for row in rows]


def chosen(page):
    return page.xpath("//form//option[@selected]/text()")


def test_scored_round_agrees_with_sums_over_the_sealed_forecasts(second_center, site):
    catalog = events()
    catalog = edited(catalog, ids=[f"{name}{MARKUP}" for name in catalog.ids])
    run_experiment(second_center, delivery(catalog=catalog), rounds=2, models=[UNIFORM, RI, HOPELESS])
    seen = catalog.between(parse_time("2005-01-01"), parse_time("2005-02-01")).above(4)
    seals, rates, totals = {}, {}, {}
    for name in ("ri", "uniform"):
        seals[name], forecast = get_forecast(second_center, Slot("trial", 1, name))
        rates[name] = forecast.rates_at(
            seen.cells_in(forecast.region), forecast.magnitudes.locate(seen.magnitude)
        )
        totals[name] = forecast.total
    shares = np.log(rates["ri"] / rates["uniform"]) / len(seen)
    gain = shares.sum() - (totals["ri"] - totals["uniform"]) / len(seen)

    page = read(site)
    ranked = ["ri", "uniform"] if gain > 0 else ["uniform", "ri"]
    table = cells(page.xpath("//section[@id='results']//tbody/tr"))
    assert [row[0] for row in table] == [*ranked, "hopeless"]
    assert table[ranked.index("ri")][1] == f"{gain:+.3f}"
    assert table[2][1].startswith("Its job failed")
    assert chosen(page) == ranked
    assert page.xpath("//nav[@class='pager']/a/text()") == ["Round 2 →"]
    assert seals["ri"].manifest in page.text_content()
    links = page.xpath("//a/@href")
    assert f"../../../ledger/{seals['ri'].ledger_sequence}" in links
    assert "../../../api/v1/experiments/trial/rounds/1/forecasts/ri?format=npz" in links
    assert "../../../take-part#test-S" in links
    assert not page.xpath("//main//img")

    for query, sign in (
        ("?model=ri&against=uniform", 1),
        ("?model=uniform&against=ri", -1),
        ("?model=uniform&against=uniform", -1),
    ):
        page = read(site, query)
        listed = {row.get("id"): row[2].text for row in page.xpath("//tr[starts-with(@id, 'event-')]")}
        assert listed == {
            f"event-{name}": f"{sign * share:+.4f}" for name, share in zip(seen.ids, shares, strict=True)
        }
    assert len(json.loads(page.get_element_by_id("rate-volume").text)["events"]) == len(seen)
    assert "hopeless has no forecast to show" in read(site, "?model=hopeless").text_content()
    read(site, "?model=nobody", status=404)
    read(site, number=3, status=404)

    export = Site(second_center, "experiments/trial/rounds/1", exported={"", "experiments/trial/rounds/2"})
    page = html.fromstring(export.render(round_page(export, "trial", 1)))
    assert not page.xpath("//form | //a[contains(@href, 'api/')]")
    assert page.xpath("//nav[@class='pager']/a/@href") == [
        "../../../../experiments/trial/rounds/2/index.html"
    ]


def test_forecast_is_hidden_until_its_round_starts(second_center, site, tmp_path):
    second_center._clock.set("2004-12-31T23:59:00")
    start_experiment(
        second_center, delivery(end="2004-12-31T23:58:00"), rounds=1, models=[UNIFORM], lead_minutes=60
    )
    Runner(second_center).drain()
    page = read(site, "?model=uniform")
    assert "Its forecast is sealed." in page.text_content()
    assert not page.xpath("//*[@id='rate-volume'] | //a[contains(@href, 'format=')]")
    export_site(second_center, "trial", tmp_path / "site", 1)
    exported = [html.parse(file) for file in (tmp_path / "site/experiments").rglob("*.html")]
    assert len(exported) == 6
    assert not any(each.xpath("//main//script") for each in exported)

    for time, words in (("2005-01-10", "It is running"), ("2005-02-10", "It is waiting")):
        second_center._clock.set(time)
        Runner(second_center).drain()
        page = read(site)
        assert words in page.text_content()
        volume = json.loads(page.get_element_by_id("rate-volume").text)
        assert (len(volume["rates"]), volume["events"]) == (1, [])


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"min_magnitude": 8.0}, "No event of M ≥ 8 occurred"), ({"models": [HOPELESS]}, "It failed")],
)
def test_round_with_nothing_to_compare_says_why(second_center, site, changes, words):
    run_experiment(second_center, rounds=1, **changes)
    page = read(site)
    assert words in page.text_content()
    assert not page.xpath("//tr[starts-with(@id, 'event-')]")
