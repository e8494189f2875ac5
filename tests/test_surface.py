from tests.surface import PINNED, surface


def test_nothing_released_is_gone_or_changed():
    assert sorted(set(PINNED.read_text("utf-8").splitlines()) - surface()) == []


def test_everything_public_is_pinned():
    new = sorted(surface() - set(PINNED.read_text("utf-8").splitlines()))
    assert new == [], "if these are meant to be public for good, run: python -m tests.surface"
