"""The docs' commands run, and their links and paths lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_tutorial_and_the_python_page_run_as_written(claimsmith, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, ran = {}, []
    for language, text in blocks("tutorial.md") + blocks("python.md"):
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for words in filter(None, (shlex.split(line, comments=True) for line in text.splitlines())):
                assert words[0] == "claimsmith"
                ran.append(claimsmith(*words[1:]))
        elif language == "yaml":
            with (tmp_path / "claimsmith.yaml").open("a") as config:
                config.write(text)
    quotes = names["project"].quotes().set_index("group_id")
    [explained] = [outcome.out for outcome in ran if "Predicted PMPM" in outcome.out]
    assert f"${quotes.predicted_pmpm[re.search(r'Group (G[0-9]+)', explained)[1]]:,.2f}" in explained
    assert names["frozen"].names == names["stored"].names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_source_paths_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
    sources = re.findall(
        r"`((?:claimsmith|features|jobs|ldm|pricing|runtime|tests|training)/[\w/]+\.(?:py|yaml))`", text
    )
    assert [path for path in sources if not (ROOT / path).exists()] == []
