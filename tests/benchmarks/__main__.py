"""Runs the benchmarks: `python tests/benchmarks [NAME ...]`. Each gets a process of its own."""

import os
import platform
import subprocess
import sys
from pathlib import Path

from petrisim.engine.compiler.native import host_target
from petrisim.study.parallel import available_cores

scripts = {
    path.stem.removeprefix("bench_"): path for path in sorted(Path(__file__).parent.glob("bench_*.py"))
}
if unknown := set(sys.argv[1:]) - scripts.keys():
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(scripts)}")
target = host_target()
print(
    f"{target.cpu}, {64 * target.width}-bit vectors, {available_cores()} cores,",
    f"Python {platform.python_version()}",
    flush=True,
)
environment = os.environ | {"PETRISIM_CACHE": "off"}
sys.exit(
    max(
        subprocess.run([sys.executable, scripts[name]], env=environment).returncode
        for name in sys.argv[1:] or scripts
    )
)
