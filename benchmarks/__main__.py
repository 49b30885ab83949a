"""`python -m benchmarks [NAME [PART ...]]` runs every benchmark, one, or parts of one."""

import importlib
import pkgutil
import sys

import benchmarks

names = [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if m.name not in ("__main__", "measuring")]
if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1] not in names:
        sys.exit(f"choose from: {', '.join(names)}")
    for name in sys.argv[1:2] or names:
        print(f"\n## {name}\n", flush=True)
        importlib.import_module(f"benchmarks.{name}").main(sys.argv[2:])
