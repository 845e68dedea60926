"""Wide-gamut, HDR and credited files, and the colours that they hold, worked out without the codec."""

import io
import struct

import imagecodecs
import numpy as np
import skimage.data
from PIL import Image

from tests.reading.making import chunk, png, save

WHITE = (0.3127, 0.3290)
SRGB, P3 = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06), (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)
ADOBE, REC_2020 = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06), (0.708, 0.292, 0.17, 0.797, 0.131, 0.046)
PROPHOTO = (0.7347, 0.2653, 0.1596, 0.8404, 0.0366, 0.0001)
CREDIT = {
    "creator": "Zoë <b>Ng</b> & 李",
    "copyright": '© 2026 "Ng" </script>',
    "credit_line": "Ng/Agency",
    "licence": "https://licences.example/by?a=1&b=2",
    "description": "A cup {{ 7*7 }}",
}
SECRETS = (b"SERIAL-0042", b"51,28.6N")
XMP = """<?xpacket begin="\ufeff"?><x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description
 xmlns:d="http://purl.org/dc/elements/1.1/" xmlns:ps="http://ns.adobe.com/photoshop/1.0/"
 xmlns:r="http://ns.adobe.com/xap/1.0/rights/" xmlns:exif="http://ns.adobe.com/exif/1.0/"
 ps:Credit="Ng/Agency" exif:GPSLatitude="51,28.6N" exif:BodySerialNumber="SERIAL-0042">
<d:creator><rdf:Seq><rdf:li>Zoë &lt;b&gt;Ng&lt;/b&gt; &amp; 李</rdf:li></rdf:Seq></d:creator>
<d:rights><rdf:Alt><rdf:li xml:lang="de">Rechte</rdf:li>
<rdf:li xml:lang="x-default">© 2026 "Ng" &lt;/script&gt;</rdf:li></rdf:Alt></d:rights>
<d:description><rdf:Alt><rdf:li xml:lang="x-default">A cup
 {{ 7*7 }}</rdf:li></rdf:Alt></d:description>
<r:WebStatement>https://licences.example/by?a=1&amp;b=2</r:WebStatement>
</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>""".encode()


def light(signal):
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def levels(light):
    light = light.clip(0, 1)
    return 255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def between(source, target):
    """The matrix from one set of primaries to another, for row vectors of light."""

    def to_xyz(primaries):
        x, y = np.reshape([*primaries, *WHITE], (4, 2)).T
        columns = np.array([x / y, np.ones(4), (1 - x - y) / y])
        return columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3])

    return np.linalg.solve(to_xyz(target), to_xyz(source)).T


def vivid(dtype=np.uint8):
    """A photograph that reaches the edge of whatever space it is said to be in."""
    pixels = skimage.data.coffee()[80:272:2, 150:438:2] / 255
    pixels[:24] = np.eye(3).repeat(48, axis=0)
    return np.rint(pixels * np.iinfo(dtype).max).astype(dtype)


def profile(primaries, gamma):
    return imagecodecs.cms_profile("rgb", whitepoint=WHITE, primaries=primaries, gamma=gamma)


def tagged(pixels, primaries=12, transfer=13):
    return png(pixels, chunk(b"cICP", bytes([primaries, transfer, 0, 1])))


def hdr_scene():
    """Linear sRGB in which 1 is paper white: a dim photograph with a lamp in its top left corner."""
    scene = light(skimage.data.coffee()[80:272, 150:438] / 255) / 2
    scene[:64, :96] = 4
    return scene


def as_ultra_hdr(scene):
    samples = np.dstack([scene, np.ones(scene.shape[:2])]).astype(np.float16)
    return bytes(imagecodecs.ultrahdr_encode(samples, 95, scale=2, gamut=0))


def as_pq(scene):
    power = (scene @ between(SRGB, REC_2020) * 203 / 10_000) ** (1305 / 8192)
    signal = ((107 / 128 + 2413 / 128 * power) / (1 + 2392 / 128 * power)) ** (2523 / 32)
    return tagged(np.rint(65535 * signal).astype(np.uint16), 9, 16)


def lamp_map():
    return np.pad(np.full((32, 48), 255, np.uint8), [(0, 64), (0, 96)])


def with_second_jpeg(xmp, pixels=None, second_options=None, **options):
    """`hdr_scene` clipped, and then `lamp_map` or other pixels with this XMP."""
    second = Image.fromarray(lamp_map() if pixels is None else pixels)
    second.encoderinfo = {"xmp": xmp, "quality": 95} | (second_options or {})
    file, first = io.BytesIO(), Image.fromarray(levels(hdr_scene()).round().astype(np.uint8))
    first.save(file, "MPO", save_all=True, append_images=[second], quality=95, **options)
    return file.getvalue()


def xmp_of(namespace, **properties):
    attributes = "".join(f' a:{name}="{value}"' for name, value in properties.items())
    rdf = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
    return f'<rdf:RDF {rdf}><rdf:Description xmlns:a="{namespace}"{attributes}/></rdf:RDF>'.encode()


def box(kind, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def heif_with_map(format, link):
    """`hdr_scene` clipped, and `lamp_map` as a hidden item of two stops. `link` is "tmap" or "auxl"."""
    pictures = [levels(hdr_scene()).round().astype(np.uint8), lamp_map()]
    coded, configuration = (b"av01", b"av1C") if format == "AVIF" else (b"hvc1", b"hvcC")
    files = [save(pixels, format) for pixels in pictures]

    def whole(data, kind):
        start = data.index(kind) - 4
        return data[start : start + int.from_bytes(data[start : start + 4])]

    fractions = struct.pack(">14I", 0, 1, 2, 1, 0, 1, 2, 1, 1, 1, 0, 1, 0, 1)
    apples = xmp_of("http://ns.apple.com/HDRGainMap/1.0/", HDRGainMapHeadroom=4)
    kind, third = (
        (b"tmap\0", b"\0\0\0\0\0\x40" + fractions)
        if link == "tmap"
        else (b"mime\0application/rdf+xml\0", apples)
    )
    items = [
        (coded + b"\0", whole(files[0], b"mdat")[8:]),
        (coded + b"\0", whole(files[1], b"mdat")[8:]),
        (kind, third),
    ]
    properties = [whole(file, name) for file in files for name in (configuration, b"ispe", b"pixi", b"colr")]
    properties.append(box(b"auxC", bytes(4), b"urn:com:apple:photo:2020:aux:hdrgainmap\0"))
    links = box(b"dimg", struct.pack(">4H", 3, 2, 1, 2))
    owned = [[0x81, 2, 3, 4], [0x85, 6, 7, 8], [2]]
    if link == "auxl":
        links = box(b"auxl", struct.pack(">3H", 2, 1, 1)) + box(b"cdsc", struct.pack(">3H", 3, 1, 2))
        owned = [owned[0], [*owned[1], 9]]

    def head(start):
        starts = start + np.cumsum([0] + [len(data) for _, data in items])
        extents = (struct.pack(">3H2I", k + 1, 0, 1, starts[k], len(items[k][1])) for k in range(3))
        entries = (box(b"infe", struct.pack(">BxxBHH", 2, k == 1, k + 1, 0), items[k][0]) for k in range(3))
        owners = (struct.pack(">HB", k + 1, len(own)) + bytes(own) for k, own in enumerate(owned))
        return whole(files[0], b"ftyp") + box(
            b"meta",
            bytes(4),
            whole(files[0], b"hdlr"),
            box(b"pitm", bytes(4), b"\0\1"),
            box(b"iloc", bytes(4), b"\x44\0\0\3", *extents),
            box(b"iinf", bytes(4), b"\0\3", *entries),
            box(b"iref", bytes(4), links),
            box(b"iprp", box(b"ipco", *properties), box(b"ipma", bytes(4), len(owned).to_bytes(4), *owners)),
        )

    return head(len(head(0)) + 8) + box(b"mdat", *(data for _, data in items))


def shown_in_hdr(jpeg):
    """By libultrahdr: linear light."""
    return imagecodecs.ultrahdr_decode(jpeg)[..., :3].astype(float)
