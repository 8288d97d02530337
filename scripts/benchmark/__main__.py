"""The command line: runs the chosen sections and prints the report."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

from . import hardware, table
from .checks import Failure
from .runner import Bench
from .sections import FURTHER, MAIN, SECTIONS, Section


def listing(sections: dict[str, Section]) -> str:
    return "\n".join(f"  {name:<15}{section.__doc__}" for name, section in sections.items())


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Measures pcsolve against its targets. Exits with 1 if a section fails, but not for a miss.",
        epilog=f"main sections:\n{listing(MAIN)}\n\nfurther sections:\n{listing(FURTHER)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="default: the main ones")
    parser.add_argument("--all", action="store_true", help="every row of each section, and by default every section")
    parser.add_argument("--quick", action="store_true", help="a trial: no repeats, and large networks cut to a tenth")
    parsed = parser.parse_intermixed_args()
    for name in parsed.sections:
        if name not in SECTIONS:
            parser.error(f"no section {name!r}; choose from {', '.join(SECTIONS)}")
    return parsed


def main() -> int:
    options = arguments()
    rows: list[tuple[str, table.Row]] = []
    failed = []
    with tempfile.TemporaryDirectory(prefix="pcsolve-bench-") as folder:
        binaries = os.environ["PCSOLVE"], os.environ.get("PCSOLVE_MPI")
        bench = Bench(Path(folder), *binaries, options.quick, options.all)
        print(hardware.describe(bench), end="\n\n", flush=True)
        for name in options.sections or (SECTIONS if options.all else MAIN):
            print(f"{name} ...", file=sys.stderr)
            start = time.perf_counter()
            try:
                for row in SECTIONS[name](bench):
                    rows.append((name, row))
            except Failure as failure:
                print(f"{name} FAILED: {failure}", file=sys.stderr)
                failed.append(name)
            else:
                print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    print(table.markdown(rows))
    if options.quick:
        print("\nA trial with --quick: the targets are set for the full sizes.")
    if failed:
        print(f"\nFAILED, with rows missing: {', '.join(failed)}.")
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"FAILED: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
