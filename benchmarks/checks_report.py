"""Redraws docs/report.png from the demo's report."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import HERE

FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync hide-scrollbars window-size=1200,760"
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, HERE.parent / "scripts" / "flights.py", folder], check=True)
        flags = [*FLAGS.split(), *["no-sandbox"] * (os.geteuid() == 0)]
        flags += [f"user-data-dir={folder}/browser", f"screenshot={HERE.parent}/docs/report.png"]
        page = Path(folder, "demo-output", "report.html").as_uri()
        command = [shutil.which("chromium"), *(f"--{flag}" for flag in flags), page]
        subprocess.run(command, check=True, capture_output=True)
