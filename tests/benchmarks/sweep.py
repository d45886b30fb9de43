"""What a point of a sweep costs, counting the command, its template and every kernel."""

import subprocess
import sys
import tempfile
from pathlib import Path

from timing import Row, Time, children, within

FEW, MANY = 2, 12


def sweep():
    """A point of the 2014 chapter's sweep without its simulation, and the sweep's fixed cost."""
    with tempfile.TemporaryDirectory() as scratch:

        def seconds(count):
            command = [sys.executable, "-m", "invasionwaves", "sweep", "dagbovie-sherratt-2014"]
            command += ["--vary", f"k=7.8:8.8:{count}", "-p", "simulate", "false", "--keep-failed-only"]
            command += ["-o", Path(scratch, str(count))]
            return children(lambda: subprocess.run(command, capture_output=True, check=True))

        few, many = seconds(FEW), seconds(MANY)
        stored = sum(path.stat().st_size for path in Path(scratch, str(MANY)).glob("points/*/*"))
    point = (many - few) / (MANY - FEW)
    yield within(f"A point of the 2014 sweep, theory only, {stored / MANY / 1000:.1f} kB", Time(point), 3)
    yield Row("That sweep's imports and picture, once", str(Time(few - FEW * point)))
