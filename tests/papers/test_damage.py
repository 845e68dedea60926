import os
import subprocess
import sys
from pathlib import Path

import pytest

import bmmv
from bmmv import _papers
from bmmv._papers import container
from tests.support.memory import at_most_bytes

HERE = Path(__file__).parent
FILES = sorted((HERE / "vectors").glob("*.bmmv"))
every_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


def claiming(path, **shape):
    data = path.read_bytes()
    header = container.read_header(data)
    sections = container.read_sections(data, header)
    return container.write(header.method, header.shape._replace(**shape), header.options, sections)


@every_file
def test_a_change_to_any_byte_is_refused(path):
    data = path.read_bytes()
    for place in range(len(data)):
        changed = bytearray(data)
        changed[place] ^= 1 << place % 8
        with pytest.raises(bmmv.StreamError):
            _papers.decode(bytes(changed))


@every_file
def test_a_cut_or_lengthened_file_is_refused(path):
    data = path.read_bytes()
    header = container.read_header(data)
    for length in range(header.size):
        with pytest.raises(bmmv.TruncatedError):
            _papers.decode(data[:length])
    with pytest.raises(bmmv.StreamError, match="its header says"):
        bmmv.decode(data + b"\0")
    if not header.method.embedded:
        with pytest.raises(bmmv.StreamError, match="cut short"):
            bmmv.decode(data[:-1])


def test_a_later_version_is_named():
    with pytest.raises(bmmv.StreamError, match="format version 2"):
        bmmv.decode(_papers.MAGIC + b"\x02" + bytes(40))


@pytest.mark.parametrize("shape", [{"width": 0}, {"channels": 5}, {"depth": 12}])
def test_an_impossible_header_is_refused(shape):
    with pytest.raises(bmmv.StreamError, match="impossible"):
        bmmv.decode(claiming(FILES[0], **shape))


@every_file
def test_a_huge_size_is_refused_before_anything_is_allocated(path):
    with pytest.raises(bmmv.LimitError, match="100000x100000"):
        bmmv.decode(claiming(path, width=100_000, height=100_000))
    if container.read_header(path.read_bytes()).method.embedded:
        return
    bmmv.decode(path.read_bytes())
    with at_most_bytes(5_000_000), pytest.raises(bmmv.StreamError):
        bmmv.decode(claiming(path, width=15_000, height=15_000))


@pytest.mark.slow
def test_forged_files_never_index_out_of_bounds(tmp_path):
    checked = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-W", "error::RuntimeWarning", HERE / "fuzz.py", HERE / "vectors"]
    done = subprocess.run(command, env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    decoded, refused = map(int, done.stdout.split())
    assert min(decoded, refused) > 300
