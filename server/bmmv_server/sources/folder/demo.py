"""The freely licensed photographs that come inside scikit-image. The credits are from its docs."""

from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path

from bmmv import OptionError
from bmmv_ingest.scan import Label, Source

_PHOTOGRAPHS = (
    ("coffee.png", "Coffee", "Rachel Michetti, courtesy of Pikolo Espresso Bar, CC0"),
    ("astronaut.png", "Eileen Collins", "NASA, public domain"),
    ("chelsea.png", "Chelsea the cat", "Stefan van der Walt, CC0"),
    ("rocket.jpg", "Falcon 9 with DSCOVR", "SpaceX, public domain"),
    ("hubble_deep_field.jpg", "Hubble eXtreme Deep Field", "NASA, public domain"),
    ("retina.jpg", "Retina", "Mikael Häggström, CC0"),
    ("camera.png", "Cameraman", "Lav Varshney, CC0"),
    ("coins.png", "Greek coins from Pompeii", "Brooklyn Museum, no known copyright restrictions"),
)


def demo_source() -> Source:
    package = find_spec("skimage")
    if package is None or package.origin is None:
        raise OptionError("--demo needs the package's 'demo' extra (scikit-image is not installed)")
    now = datetime.now(UTC)
    labels = {
        file: Label(name, now - timedelta(seconds=place), credit)
        for place, (file, name, credit) in enumerate(_PHOTOGRAPHS)
    }
    return Source(Path(package.origin).resolve().parent / "data", labels)
