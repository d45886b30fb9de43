"""`python -m invasionwaves` is the `invasionwaves` command."""

from .batch.cli import main

main()
