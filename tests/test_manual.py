"""The README and the manual, held against the product."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from dnopt.cli import app
from docs import study_keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@pytest.mark.slow
@each([page for page in PAGES if any(mark == "run" for _, mark, _ in blocks(page))])
def test_snippets_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, mark, text in blocks(page):
        if mark.startswith("file="):
            (tmp_path / mark.removeprefix("file=")).write_text(text, "utf-8")
        elif mark == "run":
            line = [sys.executable, "-c", text] if language == "python" else ["bash", "-ec", text]
            done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
            assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr


@each(PAGES)
def test_commands_parse_and_links_lead_somewhere(page):
    for language, _, text in blocks(page):
        if language == "toml":
            assert tomllib.loads(text)
        for line in re.findall(r"^dnopt .*", text.replace("\\\n", ""), re.MULTILINE) if language == "sh" else ():
            command, words = typer.main.get_command(app), shlex.split(line, comments=True)[1:]
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            command.make_context("dnopt", words)
    for target, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings}


def test_the_key_reference_is_current():
    assert study_keys.PAGE.read_text("utf-8") == study_keys.page(), "run `make docs`"
