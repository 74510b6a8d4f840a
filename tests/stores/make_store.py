"""Write a store for the tests of old store versions.

Run `python tests/stores/make_store.py version-N` with the release that writes version N. Never change a store that is
already in this folder. version-1-hidden has a source (a ship) whose files version 1 named with a leading underscore.
"""

import shutil
import sys
import tempfile
from pathlib import Path

TESTS = Path(__file__).parents[1]

if __name__ == "__main__":
    sys.path += [str(TESTS), str(TESTS / "archive")]
    from archives import write

    import fastroll

    with tempfile.TemporaryDirectory() as folder:
        logs = Path(folder, "logs")
        out = Path(folder, "out")
        if sys.argv[1].endswith("hidden"):
            write(logs / "fleet/MV Atlantic Explorer/motion/bridge MRU2/a.csv", 0, 3600)
            fastroll.reprocess(logs, out)
        else:
            write(logs / "ship/a.csv", 0, 3900)
            (logs / "ship/empty.csv").touch()
            fastroll.reprocess(logs, out, reference=(10, 2))
        shutil.copytree(out, TESTS / "stores" / sys.argv[1])
