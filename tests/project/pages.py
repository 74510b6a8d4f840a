"""Run the code blocks of a documentation page, as a reader would.

To redraw a page's pictures, run this file with the page's path.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from pytest import approx

ROOT = Path(__file__).parents[2]
PROGRAMS = {
    "python": sys.executable,
    "fastroll": shutil.which("fastroll", path=sysconfig.get_path("scripts")),
}
NOT_RUN = ("-m", "watch")  # the examples of `watch` name hosts and feeds that are not ours, and never end
NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]\d+)?")


def _output(program, *arguments, folder):
    """Run a program in `folder`, check that it succeeds, and return its output followed by its error output."""
    done = subprocess.run(
        [PROGRAMS[program], *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def follow(page, folder):
    """Run each code block of a page in a new process. Yield each block of shown output with the actual output."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    printed = code_so_far = ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        if language == "text":
            yield block, printed
        elif language == "python":
            code_so_far += block
            printed = _output("python", "-c", code_so_far, folder=folder)
        elif language == "sh":
            commands = [shlex.split(line, comments=True) for line in block.splitlines()]
            runnable = [
                words for words in commands if words and words[0] in PROGRAMS and words[1] not in NOT_RUN
            ]
            printed = "".join(_output(*words, folder=folder) for words in runnable)


def is_among(line, printed):
    """Return whether `printed` has a line with the same words as `line`, and numbers that agree within 3%.

    The tolerance allows for differences between processors.
    """

    def parts(text):
        return NUMBER.sub("#", text).split(), [float(number) for number in NUMBER.findall(text)]

    words, numbers = parts(line)
    return any(
        other_words == words and others == approx(numbers, rel=0.03)
        for other_words, others in map(parts, printed.splitlines())
    )


def pictures(page):
    """Return the paths of the images on a Markdown page."""
    return re.findall(r"!\[.*?\]\((.+?)\)", page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            for _, printed in follow(page, Path(folder)):
                print(printed)
            for picture in pictures(page):
                if (drawn := Path(folder, Path(picture).name)).exists():
                    shutil.copy(drawn, page.parent / picture)
