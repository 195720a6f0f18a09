import gzip
import io
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from lxml import etree

from quakecenter.errors import InputError, LimitError
from quakecenter.formats import safe_xml
from quakecenter.formats.catalogs import quakeml
from quakecenter.formats.catalogs.files import read_catalog_file
from quakecenter.formats.catalogs.quakeml import quakeml_chunks
from quakecenter.formats.options import CatalogOptions
from quakecenter.seismology import Catalog
from tests.support.shared import shared_file

FIELDS = ("ids", "time", "longitude", "latitude", "depth_km", "magnitude")


def read(path, **options):
    return read_catalog_file(path, CatalogOptions(**options), name="a.xml")


def origin(name="o", lon="139.5", depth="12300", time="2011-03-11T05:46:24.12Z"):
    values = {"time": time, "longitude": lon, "latitude": "35.5", "depth": depth}
    inner = "".join(f"<{key}><value>{value}</value></{key}>" for key, value in values.items() if value)
    return f'<origin publicID="{name}">{inner}</origin>'


def magnitude(name="m", value="5.1"):
    return f'<magnitude publicID="{name}"><mag><value>{value}</value></mag><type>Mw</type></magnitude>'


def event(*parts, name="e"):
    return f'<event publicID="{name}">{"".join(parts or (origin(), magnitude()))}</event>'


def document(*lines, prolog='<?xml version="1.0"?>'):
    """The first of `lines` is line 3."""
    root = '<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="urn:q"><eventParameters>'
    return "\n".join([prolog, root, *lines, "</eventParameters></q:quakeml>"])


def assert_same(one, other):
    for field in FIELDS:
        np.testing.assert_array_equal(getattr(one, field), getattr(other, field))


@pytest.fixture(scope="module")
def obspy():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import obspy
    return obspy


def assert_obspy_agrees(obspy, content, catalog):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        events = obspy.read_events(io.BytesIO(content), "QUAKEML")
    pairs = sorted(((e.preferred_origin(), e.preferred_magnitude()) for e in events), key=lambda p: p[0].time)
    assert [o.time.datetime for o, _ in pairs] == catalog.time.tolist()
    theirs = np.array([(o.longitude, o.latitude, o.depth, m.mag) for o, m in pairs], float)
    ours = np.column_stack([catalog.longitude, catalog.latitude, catalog.depth_km * 1000, catalog.magnitude])
    np.testing.assert_allclose(ours, theirs, rtol=1e-14)


def test_obspy_agrees_on_the_iris_file_whose_depths_look_like_km(obspy):
    path = shared_file("data/formats/quakeml-iris.xml")
    with pytest.raises(InputError, match="may be km; give --depth-unit km or m"):
        read(path)
    catalog = read(path, depth_unit="m").catalog
    assert_obspy_agrees(obspy, path.read_bytes(), catalog)
    assert list(catalog.ids) == ["2318174", "3279407"]
    assert list(read(path, depth_unit="km").catalog.depth_km) == [9, 29]


def test_obspy_agrees_on_the_usgs_file_whose_events_are_blasts(obspy):
    path = shared_file("data/formats/quakeml-usgs.xml")
    assert [(left.reason, left.lines) for left in read(path).report.left_out] == [
        ("not an earthquake", (4, 63))
    ]
    catalog = read(path, event_types="all").catalog
    assert list(catalog.ids) == ["ci37285320", "uw60916552"]
    # ObsPy drops an event whose type is not in the schema.
    assert_obspy_agrees(obspy, path.read_bytes().replace(b">quarry<", b">quarry blast<"), catalog)


def test_the_preferred_origin_and_magnitude_are_taken(saved, notices):
    preferred = "<preferredOriginID> b </preferredOriginID><preferredMagnitudeID>n</preferredMagnitudeID>"
    text = document(event(origin("a"), origin("b", "140"), magnitude(), magnitude("n", "6"), preferred))
    catalog = read(saved(text)).catalog
    assert (catalog.longitude[0], catalog.magnitude[0], catalog.depth_km[0], notices) == (140, 6, 12.3, [])


@pytest.mark.parametrize("preferred", ["", "<preferredOriginID>gone</preferredOriginID>"])
def test_without_a_preferred_origin_the_first_is_taken_with_a_notice(saved, notices, preferred):
    catalog = read(saved(document(event(origin("a"), origin("b", "140"), magnitude(), preferred)))).catalog
    assert catalog.longitude[0] == 139.5
    assert "first origin" in notices[0]
    assert "line 3" in notices[0]


def test_what_is_left_out_is_reported_by_line_and_unknown_depth_is_nan(saved):
    text = document(
        event(origin(depth=None), magnitude()),
        event(origin(), magnitude(), "<type>not existing</type>", name="gone"),
        event(magnitude(), name="nowhere"),
        event(origin(), name="unsized"),
        event(origin(depth=None), magnitude()),
    )
    reading = read(saved(text))
    assert np.isnan(reading.catalog.depth_km).tolist() == [True]
    assert {left.reason: left.lines for left in reading.report.left_out} == {
        "not an earthquake": (4,),
        "no location": (5,),
        "no magnitude": (6,),
        "repeated": (7,),
    }


@pytest.mark.parametrize("gap", ["", "\n\n  "])
def test_lines_are_exact_past_the_65535_that_the_parser_counts(saved, gap):
    text = document(event(), "\n" * 70_000, event(gap, origin(), name="late"))
    assert read(saved(text)).report.left_out[0].lines == (70_005,)


def test_the_real_time_variant_finds_origins_and_magnitudes_outside_the_event(saved):
    links = "<originReference>a</originReference><originReference>b</originReference>"
    links += "<preferredOriginID>b</preferredOriginID><magnitudeReference>m</magnitudeReference>"
    catalog = read(saved(document(origin("a"), event(links), origin("b", "140"), magnitude()))).catalog
    assert (catalog.longitude.tolist(), catalog.magnitude.tolist()) == ([140], [5.1])


def test_prefixes_comments_and_extensions_change_nothing(saved):
    clean = read(saved(document(event()))).catalog
    extension = '<x:type xmlns:x="urn:x">explosion</x:type><x:event xmlns:x="urn:x"/>'
    prefixed = event().replace("<", "<b:").replace("<b:/", "</b:").replace("event ", 'event xmlns:b="urn:b" ')
    for text in (
        document(prefixed),
        document(event(extension, origin(lon="\n 139<!-- c -->.5 "), magnitude(value="<![CDATA[5.1]]>"))),
        document(event(), prolog="\n <?xml version='1.0'?><!-- <!DOCTYPE a> -->"),
        gzip.compress(document(event()).encode()),
    ):
        assert_same(read(saved(text)).catalog, clean)


@pytest.mark.parametrize(
    ("declared", "encoding", "name"),
    [
        ("UTF-16", "utf-16", "é"),
        ("ISO-8859-1", "latin-1", "é"),
        ("Shift_JIS", "cp932", "地震"),
        ("UTF-16", "utf-8", "é"),
    ],
)
def test_a_declared_encoding_is_not_applied_twice(saved, declared, encoding, name):
    text = document(event(name=name), prolog=f'<?xml version="1.0" encoding="{declared}"?>')
    assert list(read(saved(text.encode(encoding))).catalog.ids) == [name]


def test_times_without_an_offset_are_utc_unless_a_zone_is_given(saved):
    path = saved(document(event(origin(time="1611-12-02T09:00:00"), magnitude())))
    assert read(path).catalog.time[0] == np.datetime64("1611-12-02T09")
    assert read(path, timezone="+09:00").catalog.time[0] == np.datetime64("1611-12-02T00")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    ("declaration", "cause"),
    [
        ('<!DOCTYPE q [<!ENTITY x SYSTEM "URI">]>', "XML with a DOCTYPE or entities"),
        ('<!DOCTYPE q SYSTEM "URI">', "XML with a DOCTYPE or entities"),
        ('<!ENTITY x "y">', "the XML is damaged"),
        ("<!doctype html>", "the XML is damaged"),
    ],
)
def test_document_types_and_entities_are_refused(saved, declaration, cause, encoding):
    prolog = "<?xml version='1.0'?><!-- c -->" + declaration.replace("URI", saved("5.5", "other").as_uri())
    text = document(event(origin(), magnitude(value="&x;")), prolog=prolog)
    with pytest.raises(InputError, match=rf"a\.xml line 1: {cause}"):
        read(saved(text.encode(encoding)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(event(), "<event></origin>"), "line 4: the XML is damaged"),
        (document(event(), event(origin(lon="1&x;"))), "line 4: the XML is damaged"),
        (document(event(), '<!DOCTYPE q [<!ENTITY x "y">]>'), "line 4: the XML is damaged"),
        (document(event()).replace("xmlns:q", "xmlns:r"), "line 2: the XML is damaged.*prefix q"),
        (document(event())[:-5], "line 4: the XML is damaged or cut off"),
        (document(event()) + "\n" + document(event()), "line 5: the XML is damaged"),
        (document(event(origin(lon="east"), magnitude())), "line 3: longitude 'east' is not a number"),
        (document(event(origin(time=None), magnitude())), "line 3: the time is empty"),
        (document(f"<events>{event()}</events>"), "no <event> inside <eventParameters>"),
        ('<?xml version="1.0"?>\n<seiscomp/>', "line 2: the document is 'seiscomp'"),
    ],
    ids=range(10),
)
def test_errors_name_the_line_and_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_entities_that_multiply_are_refused_before_they_are_expanded(saved):
    entities = '<!ENTITY e0 "x">' + "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(11))
    text = document(event(), prolog=f"<!DOCTYPE q [{entities}]>").replace("urn:q", "&e11;")
    with pytest.raises(InputError, match=r"a\.xml line"):
        read(saved(text))


def test_one_huge_element_is_refused_but_many_small_ones_are_not(saved, monkeypatch):
    monkeypatch.setattr(safe_xml, "MAX_ELEMENT_BYTES", 2**18)
    picks = "<pick>0123456789</pick>" * 100_000
    assert len(read(saved(document(picks, event()))).catalog) == 1
    with pytest.raises(LimitError, match="line 3: an XML element is over the limit"):
        read(saved(document(event(picks))))


def synthetic_catalog(ids, seed):
    rng, count = np.random.default_rng(seed), len(ids)
    return Catalog.from_arrays(
        time=rng.integers(-(2 * 10**16), 2 * 10**15, count).astype("datetime64[us]"),
        longitude=rng.uniform(-180, 180, count),
        latitude=rng.uniform(-90, 90, count),
        depth_km=np.where(rng.random(count) < 0.2, np.nan, rng.uniform(-2, 700, count)),
        magnitude=rng.uniform(-1, 9, count),
        ids=ids,
    )


def test_what_is_written_is_valid_and_reads_back_exactly(obspy, saved):
    folder = Path(obspy.__file__).parent / "io/quakeml/data"
    schemas = (
        etree.RelaxNG(file=str(folder / "QuakeML-1.2.rng")),
        etree.XMLSchema(file=str(folder / "QuakeML-1.2.xsd")),
    )
    names = st.text(st.characters(exclude_categories=["Cc", "Cs"]), max_size=30)

    @settings(max_examples=20, derandomize=True, deadline=None, database=None)
    @given(st.lists(names, unique=True, max_size=8), st.integers(0, 1000))
    @example(
        [
            '"/><a>&',
            " ~41%41 ",
            "smi:a.b/c",
            "smi:a.b/q?eventid=1",
            "smi:local/quakecenter/event/x",
            "震" * 200,
        ],
        0,
    )
    def check(ids, seed):
        catalog = synthetic_catalog(ids, seed)
        content = b"".join(quakeml_chunks(catalog))
        for schema in schemas:
            schema.assertValid(etree.fromstring(content))
        assert_same(read(saved(content)).catalog, catalog)

    check()


def test_obspy_agrees_on_what_is_written_and_synthetic_stays_synthetic(obspy, saved):
    catalog = synthetic_catalog([f"synthetic-{i}" for i in range(30)], 1)
    content = b"".join(quakeml_chunks(catalog))
    assert_obspy_agrees(obspy, content, catalog)
    assert b"synthetic events" in content
    assert read(saved(content)).catalog.synthetic


def test_a_catalog_of_many_chunks_reads_back_exactly(saved, monkeypatch):
    monkeypatch.setattr(quakeml, "_CHUNK_EVENTS", 50)
    monkeypatch.setattr(quakeml, "_BATCH_EVENTS", 200)
    catalog = synthetic_catalog([f"synthetic-{i}" for i in range(201)], 2)
    assert_same(read(saved(b"".join(quakeml_chunks(catalog)))).catalog, catalog)


def test_a_damaged_file_is_read_or_refused_with_our_own_error(saved):
    rng, whole, refused = random.Random(1), document(event(), event(origin(lon="1"), name="f")).encode(), 0
    for _ in range(100):
        at = rng.randrange(len(whole))
        patch = rng.choice([b"", b"<", b"&", b"\xff", b":", b"e999", b"-", b"nan", b"9" * 30, b"\n"])
        try:
            read(saved(whole[:at] + patch + whole[at + rng.choice([0, 1, 5]) :]), format="quakeml")
        except InputError:
            refused += 1
    assert 33 < refused < 100
