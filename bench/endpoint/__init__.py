"""The server under load on loopback. Needs Linux, wrk and nginx."""
