"""The limits of hosts on what is published."""

from collections.abc import Collection, Iterator
from pathlib import Path

# Cloudflare Pages has the lowest limits of the common hosts.
_HOST_FILE_BYTES = 25 << 20
_HOST_FILES = 20_000
IIS_ADVICE = (
    '<staticContent> in web.config has <mimeMap fileExtension=".bmmv" mimeType="application/octet-stream"/>'
)


def host_notices(folder: Path, files: Collection[str], added: Collection[str]) -> Iterator[str]:
    """What hosts would refuse of the files that were added to a site."""
    for path in sorted(added):
        if (size := (folder / path).stat().st_size) > _HOST_FILE_BYTES:
            yield (
                f"{path} is {size / (1 << 20):.1f} MiB, and Cloudflare Pages takes {_HOST_FILE_BYTES >> 20}: "
                "use a lower --quality or a smaller picture"
            )
    if len(files) > _HOST_FILES >= len(files) - len(added):
        yield f"the site now has {len(files):,} files, and Cloudflare Pages takes {_HOST_FILES:,}"
    # One is never written for the user: published, it would replace the one on the server.
    for path in files if added else ():
        if path.lower() == "web.config" and b".bmmv" not in (folder / path).read_bytes().replace(b"\0", b""):
            yield f"{path}: IIS will not serve the streams until {IIS_ADVICE}"
