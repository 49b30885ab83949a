"""The manual's examples run, page by page, and its links lead somewhere."""

import re
import shlex
import subprocess

import pytest

from tests.support import ROOT

PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(freightloop (?:.*\\\n)*.*)$", re.MULTILINE)


def name(page):
    return str(page.relative_to(ROOT))


def run_shell(cli, script):
    """Our own commands run in this process, which saves their start-up time."""
    for part in filter(str.strip, COMMAND.split(script)):
        if not part.startswith("freightloop "):
            subprocess.run(["bash", "-euc", part], check=True)
            continue
        command, _, target = part.replace("\\\n", " ").partition(" > ")
        outcome = cli(*shlex.split(command, comments=True)[1:])
        assert outcome.exit_code == 0, f"{part}\n{outcome.output}"
        if target:
            with open(target.strip(), "w", encoding="utf-8") as file:  # noqa: PTH123
                file.write(outcome.stdout)


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(page.read_text(encoding="utf-8"))], ids=name)
def test_examples_run(page, cli):
    names = {"__name__": "__main__"}
    for language, code in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        if language == "sh":
            run_shell(cli, code)
        else:
            exec(compile(code, name(page), "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", ["walkthrough.md", "glossary.md"])
def test_the_code_that_a_page_names_exists(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    named = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`(?::\s`(\w+)`)?", text)
    assert named
    for path, symbol in named:
        source = ROOT / "freightloop" / path
        assert source.exists(), path
        if symbol:
            assert re.search(rf"(def|class) {symbol}\b|^{symbol} =", source.read_text(encoding="utf-8"), re.MULTILINE)
