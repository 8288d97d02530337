import shutil
import sys
from collections.abc import Iterator
from functools import partial

from .. import problems
from ..checks import require, require_close
from ..runner import Bench
from ..table import Row, at_least, at_most, duration, memory

# Open MPI, on this machine's shared memory and loopback only.
MPIRUN = "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo"
ITERATIONS = 100


def measure(bench: Bench) -> Iterator[Row]:
    """Two MPI ranks of one thread against one, at a million agents."""
    if shutil.which("mpirun") is None:
        print("mpi skipped: mpirun is not installed", file=sys.stderr)
        return
    require(bool(bench.mpi_binary), "PCSOLVE_MPI names no binary")
    agents = bench.agents(1_000_000)
    run = partial(bench.run, problems.wireless(bench.folder, problems.torus(agents)), ITERATIONS, "solver.alpha=2")
    one, two = bench.side_by_side(3, *(partial(run, mpirun=[*MPIRUN.split(), "-n", ranks]) for ranks in ("1", "2")))
    require_close("the answers of one and two ranks", one.answer, two.answer, 1e-10)
    what = f"wireless on a torus of {agents:,}"
    times = duration("1 rank", one.iterate), duration("2 ranks", two.iterate)
    yield Row(f"{what}, {ITERATIONS} iterations", *times, at_least(1.6))
    yield Row(f"{what}, peak memory", memory("larger of 2 ranks", two.peak), memory("1 rank", one.peak), at_most(0.65))
