"""`python -m stl_ncbf` is `stl-ncbf`."""

from stl_ncbf.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
