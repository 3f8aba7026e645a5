"""Peak resident memory of a call, on Linux."""

import ctypes
import re
from pathlib import Path

import pyarrow as pa


def megabytes(field):
    """VmRSS is this process's resident memory now, and VmHWM its peak."""
    status = Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024 / 1e6


def peak_memory(call):
    """The most that the call added to resident memory in MB, and its result."""
    pa.default_memory_pool().release_unused()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets VmHWM
    before = megabytes("VmRSS")
    result = call()
    return max(megabytes("VmHWM") - before, 0), result
