"""
Memory that is ready for use. A virtual machine may give free pages back to its host within seconds, and a load that has
to get them again takes up to three times as long. That would make a time depend on what ran before it.
"""

import contextlib
import mmap
import threading
from collections.abc import Iterator

from rig import MIB


def warm_memory(size: int) -> None:
    """Touches this much and frees it. The kernel hands out first what was freed last."""
    with mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE) as pages:
        pages.madvise(mmap.MADV_HUGEPAGE)
        for offset in range(0, size, mmap.PAGESIZE):
            pages[offset] = 1


@contextlib.contextmanager
def memory_kept_warm() -> Iterator[None]:
    """This is for a peer that loads on one core, and for so long that warming up once would not last."""
    done = threading.Event()

    def keep_warm() -> None:
        while not done.wait(0.25):
            warm_memory(256 * MIB)

    thread = threading.Thread(target=keep_warm)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
