"""Time Lookout beside its peers. Exits with 1 if an answer is wrong; a missed target is only shown."""

import argparse
import importlib
import pkgutil
import sys

from benchmarks.speed import rows
from benchmarks.speed.table import machine, table


def main() -> int:
    known = [module.name for module in pkgutil.iter_modules(rows.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"Any of {', '.join(known)}. By default, all.")
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no rows are named {', '.join(unknown)}. Choose from {', '.join(known)}")

    print(machine(), end="\n\n", flush=True)
    measured = []
    for name in names:
        for row in importlib.import_module(f"{rows.__name__}.{name}").rows():
            print(
                f"{row.work}\n    {row.check.says if row.check else 'no peer to check against'}", flush=True
            )
            measured.append(row)
    print(f"\n{table(measured)}")
    return int(any(row.check and not row.check.passed for row in measured))


if __name__ == "__main__":
    sys.exit(main())
