import signal

import tests.support.server  # noqa: F401 (It moves the configuration to a temporary folder.)

# A shell starts background jobs with Ctrl-C ignored; the programs that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The files that take longest start first, so that no core is left idle at the end.
LONGEST_FIRST = ("test_install.py", "test_docs.py", "cluster/", "browser/", "server/", "cli/", "loadtest/")


def pytest_collection_modifyitems(items):
    def rank(item):
        path = item.path.as_posix()
        found = (n for n, part in enumerate(LONGEST_FIRST) if path.endswith((part, part + item.path.name)))
        return next(found, len(LONGEST_FIRST))

    items.sort(key=rank)
