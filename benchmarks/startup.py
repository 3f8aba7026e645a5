"""`dfestimate --help` beside importing pandas, each in a new process."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from common import print_table, timed


def seconds(*command):
    return timed(partial(subprocess.check_output, command), 10)[0]


if __name__ == "__main__":
    ours = seconds(Path(sys.executable).with_name("dfestimate"), "--help")
    peer = seconds(sys.executable, "-c", "import pandas")
    row = [f"{ours * 1000:.0f} ms", f"{peer * 1000:.0f} ms", f"{ours / peer:.2f}"]
    print_table(["dfestimate --help", "import pandas", "ratio"], [row])
