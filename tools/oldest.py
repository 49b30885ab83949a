"""Print pip constraints that pin each library to the lowest version that pyproject.toml declares."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"
_FLOOR = re.compile(r"(?P<name>[\w.-]+)[^;]*?>=\s*(?P<version>[\w.]+)[^;]*(?P<marker>;.*)?")


def pin(requirement: str) -> str:
    """`scipy>=1.15,<2` becomes `scipy==1.15`. Extras are dropped, since pip allows none in a constraint."""
    floor = _FLOOR.fullmatch(requirement)
    if floor is None:
        raise SystemExit(f"pyproject.toml: {requirement!r} has no lowest version; give one with >=")
    return f"{floor['name']}=={floor['version']}{floor['marker'] or ''}"


def pins() -> list[str]:
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    return sorted({pin(requirement) for group in groups for requirement in group})


if __name__ == "__main__":
    print("\n".join(pins()))
