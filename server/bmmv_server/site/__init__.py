"""Makes any site's pictures stream, as ASGI middleware or as a reverse proxy."""
