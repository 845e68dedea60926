import pytest

from bmmv._reading.formats import heic


@pytest.fixture(autouse=True)
def default_heic_library(monkeypatch):
    """The tests need pillow-heif to make files, but users read them with pi-heif."""
    monkeypatch.setattr(heic, "LIBRARY", "pi_heif")
