"""From any bytes of a stream to the pixels of a view."""
