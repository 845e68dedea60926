"""Writes the picture files that Pillow cannot write by itself."""
