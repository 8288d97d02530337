import csv
from collections.abc import Iterator
from functools import partial

from .. import contests, data
from ..checks import Failure, require
from ..contests import Contest
from ..runner import Bench
from ..table import Row, at_least, duration
from ..timing import fastest, timed
from ..tuning import Tvopt

AGENTS, GOAL, MOST_ITERATIONS = 20, 1e-6, 2000


def iterations_needed(bench: Bench, contest: Contest) -> int:
    bench.run(contest.file, MOST_ITERATIONS, reference=True, every_row=True)
    with bench.trace.open(newline="") as file:
        for row in csv.DictReader(file):
            if float(row["solution_error"]) <= GOAL:
                return int(row["iteration"])
    raise Failure(f"pcsolve did not reach {GOAL:g} on {contest.name} in {MOST_ITERATIONS} iterations")


def race(bench: Bench, contest: Contest, tvopt: Tvopt) -> Iterator[Row]:
    """Each side runs just the iterations that it needs, measuring no error. tvopt's set-up is never counted."""
    iterations = iterations_needed(bench, contest)
    choices = tvopt.tune(GOAL)
    answers = {"pcsolve": bench.iterate(contest.file, iterations), **{str(one): tvopt.solve(one) for one in choices}}
    for solver, answer in answers.items():
        error = contest.error(answer)
        require(error <= 1.01 * GOAL, f"{solver} ended {error:.2g} from the optimum of {contest.name}")

    def untuned() -> float:
        run = bench.run(contest.file, iterations)
        return run.setup + run.iterate

    rivals = (partial(timed, partial(tvopt.solve, one)) for one in choices)
    whole, iterating, *theirs = fastest(
        bench.repeats(15), untuned, lambda: bench.run(contest.file, iterations).iterate, *rivals
    )
    seconds, winner = min(zip(theirs, choices, strict=True), key=lambda pair: pair[0])
    for label, ours in [(f"pcsolve ({iterations} iterations)", iterating), ("with reading and compiling", whole)]:
        rival = duration(f"tvopt ({winner}, {winner.iterations} iterations)", seconds)
        yield Row(f"{contest.name}, {AGENTS} agents, to an error of 1e-6", rival, duration(label, ours), at_least(30))


def measure(bench: Bench) -> Iterator[Row]:
    """The time to an error of 1e-6, untuned, against tvopt's best tuned method."""
    adjacency = data.network(AGENTS)
    for pose in (contests.lasso, contests.logistic, contests.dispatch):
        contest = pose(bench.folder, adjacency)
        yield from race(bench, contest, Tvopt(contest, adjacency))
