"""What a file says about its picture, in EXIF, XMP and IPTC."""
