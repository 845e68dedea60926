"""Colour spaces and HDR gain maps."""
