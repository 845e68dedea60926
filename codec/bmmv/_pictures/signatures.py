"""Tells what a file is by its first bytes."""

import re

PICTURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "WebP": rb"RIFF....WEBP",
    "GIF": rb"GIF8[79]a",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "BMP": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "AVIF": rb"\0\0..ftyp(....){0,12}avi[fs]",
    "HEIC": rb"\0\0..ftyp(....){0,12}(hei[cxms]|hev[cx]|mif1)",
    "JPEG 2000": rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ",
    "JPEG XL": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "ICO": rb"\0\0[\x01\x02]\0[^\0]\0",
}
_OTHERS = {
    "a PDF document": rb"%PDF-",
    "a PostScript document": rb"%!PS|\xc5\xd0\xd3\xc6",
    "a BMMV stream": rb"BMMV|BMPC",
    "a JPEG XR file": rb"II\xbc",
    "an MNG or JNG file": rb"\x8aMNG|\x8bJNG",
    "an OpenEXR file": rb"v/1\x01",
    "a Radiance HDR file": rb"#\?(RADIANCE|RGBE)",
    "a QOI file": rb"qoif",
    "a DICOM file": rb".{128}DICM",
    "a DjVu document": rb"AT&TFORM",
    "a GIMP document": rb"gimp xcf",
    "a DDS or KTX texture": rb"DDS |\xabKTX",
    "a macOS icon": rb"icns",
    "the resource fork that macOS puts beside a file": rb"\0\x05\x16\x07",
    "a Git LFS pointer, whose file was never fetched": rb"version https://git-lfs",
    "a Photoshop document": rb"8BPS",
    "a Netpbm file": rb"P[1-7]\s+[\d#W]",
    "a camera raw file": rb"....ftypcrx |FUJIFILMCCD|II(RO|RS|U\0)",
    "a video or sound file": rb"....ftyp|\x1aE\xdf\xa3|RIFF....(AVI |WAVE)",
    "an archive": rb"PK\x03\x04|\x1f\x8b",
    "a web page": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)",
    "an SVG drawing": rb"(\xef\xbb\xbf)?\s*(?=<).*<svg",
    "a text file": rb"[^\0-\x08\x0e-\x1f]+\Z",
}
SIGNATURE_BYTES = 512


def kind_of(start: bytes) -> str:
    """The name of a picture format that can be read, such as "JPEG", or else words such as "a web page"."""
    kinds = (
        kind for kind, signature in (PICTURES | _OTHERS).items() if re.match(signature, start, re.DOTALL)
    )
    return next(kinds, "a file of an unknown format")
