"""A static host as they commonly are: nginx with HTTP/2, TLS 1.3 and gzip."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.packets import NEAR, is_isolated
from tests.support.nginx import free_port, run_nginx

_TYPES = (
    "text/html html; text/javascript js; application/wasm wasm; "
    "image/avif avif; image/jxl jxl; image/jpeg jpg; image/webp webp; image/png png;"
)


@contextmanager
def serve_over_http2(folder: Path) -> Iterator[str]:
    key, certificate, port = folder.resolve() / "key.pem", folder.resolve() / "certificate.pem", free_port()
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    across_the_link = f"listen {NEAR}:{port} ssl http2;" * is_isolated()
    # Small TLS records, or nothing of a page could be read until 16 KB of it had come.
    block = f"""
        types {{ {_TYPES} }} default_type application/octet-stream; sendfile on; expires 1h;
        gzip on; gzip_comp_level 9; gzip_types text/javascript application/wasm;
        server {{
            listen 127.0.0.1:{port} ssl http2; {across_the_link} root "{folder.resolve()}";
            ssl_protocols TLSv1.3; ssl_buffer_size 1400;
            ssl_certificate "{certificate}"; ssl_certificate_key "{key}";
        }}"""
    with run_nginx(block, port):
        yield f"https://127.0.0.1:{port}"
