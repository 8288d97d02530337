"""One section for each performance target."""

from collections.abc import Callable, Iterator

from ..runner import Bench
from ..table import Row
from . import c_loop, least_squares, local_steps, million, mpi, reference, rows, solve, sparse, threads, wireless

SECTIONS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "wireless": wireless.measure,
    "c-loop": c_loop.measure,
    "threads": threads.measure,
    "least-squares": least_squares.measure,
    "solve": solve.measure,
    "local-steps": local_steps.measure,
    "rows": rows.measure,
    "million": million.measure,
    "reference": reference.measure,
    "sparse": sparse.measure,
    "mpi": mpi.measure,
}
