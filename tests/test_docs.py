"""The manual's snippets run, its links lead somewhere, and it leaves nothing public out."""

import json
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import jsonschema
import pytest

import mes
from mes.documents.schema import schema
from mes.spec.text import Document
from tests.mes.serving.process import serving, until
from tests.surface import MODULES, flags

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL, ROOT / "CONTRIBUTING.md"]
SERVICE = "http://127.0.0.1:8000"  # in the manual; a test takes any free port


def text(page):
    return page.read_text("utf-8")


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if snippets(page, language)], ids=lambda page: page.name
    )


@pages_with("python")
def test_python_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.py").write_text("\n".join(snippets(page, "python")), "utf-8")
    assert len(runpy.run_path("page.py", run_name="page")) > 8


@pages_with("yaml")
def test_yaml_snippets_are_valid(page):
    for snippet in snippets(page, "yaml"):
        jsonschema.validate({"experts": {"a": {"column": "a"}}} | Document(snippet, page).value, schema())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]*))?\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(path), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings}


def test_everything_public_is_documented():
    manual = "".join(map(text, PAGES))
    assert [name for module in MODULES for name in module.__all__ if name not in manual] == []
    assert [flag for flag in flags() if flag.split()[-1] not in text(ROOT / "docs/cli.md")] == []


def test_every_page_is_in_the_navigation():
    listed = re.findall(r": (\S+\.md)$", text(ROOT / "mkdocs.yml"), re.MULTILINE)
    assert sorted(listed) == sorted(page.relative_to(DOCS).as_posix() for page in MANUAL)


def test_every_public_name_is_in_the_api_reference():
    entries = re.findall(r"^::: (\S+)", "".join(map(text, MANUAL)), re.MULTILINE)
    public = {f"{module.__name__}.{name}" for module in MODULES for name in module.__all__}
    assert public - set(entries) == set()


def test_the_options_page_is_current():
    assert runpy.run_path(ROOT / "docs/reference.py")["page"]() == text(ROOT / "docs/options.md"), (
        "run: make reference"
    )


def test_the_readmes_commands_give_the_readmes_output(cli):
    (spec,), (commands,), (output,) = (snippets(PAGES[0], kind) for kind in ("yaml", "shell", "text"))
    assert spec in text(ROOT / "configs/recorded.yaml")
    for line in commands.splitlines()[1:]:
        shown = cli(*(ROOT / word if word.startswith("configs/") else word for word in line.split()[1:])).out

    def accuracies(lines):
        return [float(number) for number in re.findall(r"(?:right on|at)\s+([\d.]+)%", lines)]

    # Another platform's arithmetic may tip a sample or two.
    assert len(accuracies(output)) == 2
    assert accuracies(shown)[:2] == pytest.approx(accuracies(output), abs=0.4)
    assert shown.startswith("Rejecting")


def test_the_tutorial_runs_and_prints_what_it_shows(cli, tmp_path):
    page, printed = ROOT / "docs/tutorial.md", ""
    with ExitStack() as stack:
        for line in "".join(snippets(page, "shell")).splitlines():
            program, first, *arguments = line.split()
            if first == "serve":
                server = stack.enter_context(serving(tmp_path, *arguments[:-1]))
            elif program == "python":
                arguments = [server.url if word == SERVICE else word for word in arguments]
                subprocess.run([sys.executable, ROOT / "docs" / first, *arguments], cwd=tmp_path, check=True)
                printed += server.ask("/metrics").text if "callers" in arguments else ""
            else:
                result = cli(first, *arguments)
                assert result.code == 0, result.err
                printed += result.out + result.err
        until(lambda: f"model {mes.model_id('model.mes')}, as model.mes has changed" in server.messages)

    def without_figures(words):  # another platform's arithmetic may tip a sample or two
        return re.sub(r"[\d.]*\d", "0", " ".join(words.split()))

    for shown in snippets(page, "text"):
        assert without_figures(shown) in without_figures(printed)


@pytest.mark.skipif(not all(map(shutil.which, ("sh", "curl", "node"))), reason="it needs curl and Node")
def test_the_clients_of_the_service_run(cli, tmp_path):
    page = ROOT / "docs/serving.md"
    (curl,), (shown,), (script,) = (snippets(page, kind) for kind in ("shell", "json", "js"))
    assert cli("fit", ROOT / "configs/recorded.yaml", "-o", "model.mes").code == 0
    with serving(tmp_path, "model.mes", "--audit", 0.05) as server:
        (tmp_path / "client.mjs").write_text(script.replace(SERVICE, server.url))
        direct = curl.replace(SERVICE, f"--noproxy '*' {server.url}")
        reply = json.loads(subprocess.check_output(["sh", "-c", direct]))
        assert subprocess.check_output(["node", "client.mjs"], text=True) == "to a person\n"
    assert reply["decisions"] == [pytest.approx(json.loads(shown)["decisions"][0], abs=0.001)]


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.name)
def test_each_example_runs(cli, path):
    result = cli("evaluate", path, "--json").json
    if "fields" in result:
        assert result["cost"] < 0.5 * min(result["cost_by_hand"], result["cost_unreviewed"])
        return
    assert result["zero_reject_accuracy"] > max(result["experts"].values()) - 0.01
    assert result["recognition_rate"] > 0.6
