"""The entry point for `python -m fastroll`."""

from fastroll._cli import main

if __name__ == "__main__":
    main()
