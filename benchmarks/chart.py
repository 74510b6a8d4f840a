"""Draw docs/performance.png from the table in docs/performance.md."""

import re
from pathlib import Path

from matplotlib.figure import Figure

docs = Path(__file__).parents[1] / "docs"
page = (docs / "performance.md").read_text(encoding="utf-8")
rows = re.findall(r"^\| ([^|]+) \|[^|]+\| ([\d.]+)x expert", page, re.M)
figure = Figure(figsize=(8, 4.5), layout="constrained")
axes = figure.subplots()
bars = axes.barh([name for name, _ in rows], [float(ratio) for _, ratio in rows])
axes.bar_label(bars, fmt=" %gx")
axes.set(xscale="log", xlim=(1, 200), xlabel="Speed relative to expert NumPy and SciPy, on one core")
axes.invert_yaxis()
figure.savefig(docs / "performance.png", dpi=90)
