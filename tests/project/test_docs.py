"""The manual's examples run, and its reference is complete."""

import ast
import doctest
import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastroll
from fastroll._cli import app

ROOT = Path(__file__).parents[2]
PAGES = sorted(ROOT.glob("docs/*.md"))  # test_tutorials.py follows the others


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(page, tmp_path, monkeypatch, cli):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, names)
    commands = re.findall(r"^fastroll (\w+ examples/.*|study .*)$", text, re.M)
    assert [cli(*shlex.split(command, comments=True))[0] for command in commands] == [0] * len(commands)


@pytest.mark.parametrize("page", [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")], ids=lambda page: page.name)
def test_a_pages_links_hold(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_each_flag_has_its_value_meaning_causes_and_remedy():
    text = (ROOT / "docs/flags.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (\d+) \|(?: [^|]+ \|){3}$", text, re.M)
    assert {name: int(value) for name, value in rows} == {flag.name: flag.value for flag in fastroll.Flag}


def test_the_changelog_and_the_citation_are_of_this_version():
    assert f"\n## {fastroll.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert f"\nversion: {fastroll.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_architecture_names_files_that_exist():
    named = re.findall(
        r"`(kernels:)?([\w/]+\.pyi?|[\w]+/[\w/]*)`",
        (ROOT / "docs/architecture.md").read_text(encoding="utf-8"),
    )
    homes = {
        "kernels:": [ROOT / "kernels/fastroll_kernels"],
        "": [ROOT, ROOT / "fastroll", ROOT / "fastroll/_io"],
    }
    assert len(named) > 40
    assert [path for where, path in named if not any((home / path).exists() for home in homes[where])] == []


def test_each_folder_introduces_its_files():
    for package in [*ROOT.glob("fastroll/*/**/__init__.py"), *ROOT.glob("kernels/*/*/__init__.py")]:
        words = set(re.findall(r"\w+", ast.get_docstring(ast.parse(package.read_text(encoding="utf-8")))))
        files = {path.stem for path in package.parent.glob("*.py")} - {"__init__"}
        assert files <= words | {"hook-fastroll"}, package.parent


def test_the_reference_lists_every_name_and_command():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    modules = (fastroll, fastroll.seas, fastroll.study, fastroll.kernels)
    names = [name for module in modules for name in module.__all__]
    names += [f"fastroll {command.callback.__name__}" for command in app.registered_commands]
    assert [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", text)] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("reid", "0.00954"),
        ("wilson", "5.1443"),
        ("lewandowski", "| fit | ±0.0 | - | 0.0315"),
        ("dalzell", "Wide band, auto"),
    ],
)
def test_the_papers_examples(script, words, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path / "chart.png")])
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    assert words in capsys.readouterr().out


@pytest.mark.slow
def test_the_intervals_hold_about_as_often_as_they_say(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    import interval_coverage

    assert [row for row in interval_coverage.table(60) if not min(row[2:]) > 0.75] == []


@pytest.mark.slow
def test_the_map_on_a_corner_of_its_grid(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    import estimator_map

    monkeypatch.setattr(estimator_map, "MINUTES", (30,))
    monkeypatch.setattr(estimator_map, "DAMPINGS", (0.02,))
    found = estimator_map.run(4)
    estimator_map.draw(found, tmp_path / "map.png")
    assert found["likelihood"][..., 1].mean() < 0.06 < found["peak"][..., 1].mean()


PUBLIC = {
    name: inspect.unwrap(getattr(value, "py_func", value))
    for module in (fastroll, fastroll.seas, fastroll.study, fastroll.kernels)
    for name in module.__all__
    if callable(value := getattr(module, name)) and not inspect.isclass(value)
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_function_describes_its_parameters_and_result_and_has_an_example(name):
    parameters, returns, examples = re.fullmatch(
        r".*\nParameters\n-+\n(.*)\nReturns\n-+\n(.+)\nExamples\n-+\n(.*)", inspect.getdoc(PUBLIC[name]), re.S
    ).groups()
    assert "\n    " in returns
    described = set(re.findall(r"\w+", " ".join(re.findall(r"^\S.*", parameters, re.M))))
    assert described == set(inspect.signature(PUBLIC[name]).parameters)
    assert name in examples


def mypy(folder, *files):
    arguments = [
        sys.executable,
        "-m",
        "mypy",
        "--config-file=",
        "--ignore-missing-imports",
        "--check-untyped-defs",
    ]
    environment = os.environ | {"MYPYPATH": os.pathsep.join([str(ROOT), str(ROOT / "kernels")])}
    done = subprocess.run(
        [*arguments, "--follow-imports=silent", "--allow-redefinition", *files],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    return [line for line in (done.stdout + done.stderr).splitlines() if "error" in line]


@pytest.mark.slow
def test_the_documented_examples_pass_a_type_checker_and_mistakes_do_not(tmp_path):
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
        (tmp_path / f"page_{page.stem.replace('-', '_')}.py").write_text("\n".join(blocks), encoding="utf-8")
    for name, function in PUBLIC.items():
        examples = doctest.DocTestParser().get_examples(function.__doc__)
        (tmp_path / f"example_{name}.py").write_text(
            "".join(each.source for each in examples), encoding="utf-8"
        )
    mistakes = [
        "estimate.period.upper()",
        "estimate.ok.split()",
        "estimate.flags.explian()",
        "fastroll.spectrum({1})",
    ]
    lines = ["import fastroll", "estimate = fastroll.natural_period(fastroll.read('log.csv'))"]
    lines += [
        "max(1.0, estimate.period) + round(estimate.std, 1) + estimate.period[estimate.ok].mean()",
        *mistakes,
    ]
    (tmp_path / "mistakes.py").write_text("\n".join(lines), encoding="utf-8")

    errors = mypy(tmp_path, *tmp_path.glob("*.py"))[:-1]
    assert [error for error in errors if not error.startswith("mistakes.py")] == []
    assert len(errors) == len(mistakes)
