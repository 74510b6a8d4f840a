#!/usr/bin/env bash
# Installs fastroll outside the checkout in each way that users do, and runs the main job.
#     tests/install.sh PYTHON [wheel|sdist|git|oldest|frozen ...]
# `oldest` pins every dependency and extra at its lower bound, and also runs the tests of the readers and the archive.
# `frozen` builds a program with PyInstaller.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
python="$1"
shift
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$python" -m venv tools
tools/bin/pip install --quiet build
tools/bin/python -m build --outdir dist "$root" > /dev/null

lower_bounds() {
    sed -nE '/^dependencies/,/^]/p; /^(formats|remote) =/p' "$root/pyproject.toml" | grep -oE '[A-Za-z0-9]+>=[0-9.]+' | sed 's/>=/==/'
}

for way in "${@:-wheel}"; do
    "$python" -m venv "$way"
    case "$way" in
        wheel) what=(dist/*.whl) ;;
        sdist) what=(dist/*.tar.gz) ;;
        git) what=("git+file://$root") ;;
        oldest) what=(dist/*.whl $(lower_bounds) pytest hypothesis pandas polars xarray duckdb psutil) ;;
        frozen) what=(dist/*.whl pyinstaller) ;;
    esac
    "$way/bin/pip" install --quiet "${what[@]}"
    command="$way/bin/fastroll"
    if [ "$way" = frozen ]; then
        echo "from fastroll._cli import main; main()" > program.py
        frozen/bin/pyinstaller --log-level ERROR --distpath programs program.py
        command=programs/program/program
    fi
    "$command" roll "$root/examples/simulated-roll.csv" --plot chart.png | grep "Roll period  *12\."
    if [ "$way" = oldest ]; then
        cp -r "$root/tests" "$root/pyproject.toml" .
        oldest/bin/pytest -q -m "not slow" tests/io tests/archive/test_{archive,layouts_of_fleets}.py
    fi
    echo "$way: $("$python" --version) passed"
done
