"""The program of a pool's process: it runs the calls that arrive on standard input, one at a time."""

import os
import pickle
import queue
import signal
import struct
import threading
import traceback
from pathlib import Path
from typing import Any, BinaryIO

import bmmv
from bmmv import BmmvError
from bmmv_ingest.machine import resident_memory

LENGTH = struct.Struct("<Q")


def frame(message: object) -> bytes:
    data = pickle.dumps(message)
    return LENGTH.pack(len(data)) + data


def import_codec() -> None:
    """This and `warm_up` are here so that calling them imports nothing else."""
    from bmmv import decode, encode  # noqa: F401


def warm_up() -> None:
    bmmv.warm_up()


def _listen(requests: BinaryIO, calls: "queue.SimpleQueue[bytes]") -> None:
    """Ends the process as soon as the server has gone, even in the middle of a call."""
    while head := requests.read(LENGTH.size):
        calls.put(requests.read(*LENGTH.unpack(head)))
    os._exit(0)


def _answer(calls: "queue.SimpleQueue[bytes]", replies: BinaryIO) -> None:
    lock = threading.Lock()

    def reply(kind: str, value: Any) -> None:
        with lock:
            replies.write(frame((kind, value, resident_memory())))
            replies.flush()

    while True:
        function, reports = pickle.loads(calls.get())
        try:
            reply(
                "result", function(progress=lambda part: reply("progress", part)) if reports else function()
            )
        except BmmvError as error:
            reply("error", error)
        except OSError as error:
            reply("error", BmmvError(error.strerror or str(error)))
        except Exception as error:
            traceback.print_exc()
            reply("error", BmmvError(f"the codec failed with {type(error).__name__}"))


def main() -> None:
    # A terminal and systemd signal the whole group, but it is for the server to say when work ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Ranges are answered first when the cores are busy.
    if hasattr(os, "nice"):
        os.nice(10)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # On Windows, libraries such as numpy's inspect standard input as they load, and would wait for our read.
    requests = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    _answer(calls, replies)
