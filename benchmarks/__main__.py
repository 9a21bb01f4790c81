"""`python -m benchmarks [NAME...]` prints the table of all benchmarks, or of those named."""

import importlib
import sys
from pathlib import Path


def main() -> None:
    known = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    names = sys.argv[1:] or known
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")
    print("| What | Figure | Baseline | Ratio | Target | Holds | Data |\n" + "|---" * 7 + "|")
    for name in names:
        for row in importlib.import_module(f"benchmarks.bench_{name}").run():
            holds = "yes" if row.holds else "**no**"
            cells = [row.what, row.figure, row.baseline, f"{row.ratio:.3g}", row.target, holds]
            print("| " + " | ".join([*cells, row.data]) + " |", flush=True)


if __name__ == "__main__":
    main()
