"""The package's names, which are imported on first use."""

from quakecenter import monitoring


def test_every_public_name_is_there():
    assert [getattr(monitoring, name).__name__ for name in monitoring.__all__] == monitoring.__all__
    assert not hasattr(monitoring, "fit_nothing")
