"""`python -m symrel`, for where the `symrel` script is not on the path."""

from symrel.cli import main

raise SystemExit(main())
