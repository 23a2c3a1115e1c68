"""`python -m polyvol_service` is the `polyvol` command."""

from polyvol_service.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
