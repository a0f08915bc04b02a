"""`python -m efgm_geometry`, which is the `efgm` command."""

from .app.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
