"""How dense the source is: `python tools/style.py [PATH ...]`. With `--list`, each place that counts against it."""

import ast
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parent.parent
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


def source_files(paths):
    """Migrations are generated, and released ones may not change."""
    files = (file for path in paths for file in (sorted(path.rglob("*.py")) if path.is_dir() else [path]))
    return [file for file in files if "versions" not in file.parts]


def is_double_assignment(node):
    """`a, b = x, y`, but not unpacking one value."""
    return isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)


def measure(file, counts):
    """Adds to the counts, and yields the line and the fault of each place."""
    text = file.read_text(encoding="utf-8")
    tree = ast.parse(text)
    counts["lines"] += sum(bool(line.strip()) for line in text.splitlines())
    for node in ast.walk(tree):
        counts["expressions"] += isinstance(node, ast.expr)
        if is_double_assignment(node):
            counts["double"] += 1
            yield node.lineno, "a, b = x, y"
    members = (member for node in tree.body if isinstance(node, ast.ClassDef) for member in node.body)
    for node in (*tree.body, *members):
        if isinstance(node, FUNCTIONS) and not node.name.startswith("_"):
            counts["public"] += 1
            if (docstring := ast.get_docstring(node)) is None:
                yield node.lineno, f"{node.name} has no docstring"
                continue
            counts["documented"] += 1
            if any(argument.arg not in ("self", "cls") for argument in (*node.args.args, *node.args.kwonlyargs)):
                counts["with parameters"] += 1
                counts["described"] += "Args:" in docstring


def main(arguments):
    paths = [Path(argument) for argument in arguments if argument != "--list"] or [ROOT / "freightloop"]
    counts = Counter()
    for file in source_files(paths):
        for line, fault in sorted(measure(file, counts)):
            if "--list" in arguments:
                print(f"{file}:{line}: {fault}")
    print(f"lines that are not blank: {counts['lines']:,}")
    print(f"expression nodes per line: {counts['expressions'] / counts['lines']:.1f}")
    print(f"a, b = x, y assignments: {counts['double']}")
    print(f"functions without an underscore that have a docstring: {counts['documented'] / counts['public']:.0%}")
    print(f"of those with parameters, described: {counts['described'] / max(1, counts['with parameters']):.0%}")


if __name__ == "__main__":
    main(sys.argv[1:])
