"""`bmmv serve --site`: the middleware around an app that forwards everything to the site."""

import gc
import logging
import socket

from bmmv import OptionError
from bmmv_server.runtime.standalone import Server, listen, run_process

from .forwarding import Forwarder
from .middleware import ProgressiveImages
from .settings import SiteSettings

log = logging.getLogger(__name__)
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""With Python's default, the requests in flight alone set the collector off again and again."""


def serve_site(settings: SiteSettings) -> None:
    if settings.root_path:
        raise OptionError("--site shows the site at its own paths, so it takes no --root-path")
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    with listen(settings) as listener:
        run_process(_run(settings, listener))


async def _run(settings: SiteSettings, listener: socket.socket) -> None:
    async with Forwarder(settings.site or "") as forwarder:
        app = ProgressiveImages(forwarder, **settings.model_dump(exclude_unset=True))
        try:
            service = await app.service()
            host = f"[{settings.host}]" if ":" in settings.host else settings.host
            server = Server(app, service, is_proxy=True)
            with server.capture_signals():
                print(f"Serving {settings.site} at http://{host}:{listener.getsockname()[1]}", flush=True)
                log.info("The store is %s", service.library.store.location)
                await server.serve([listener])
        finally:
            await app.close()
