"""`python -m condot`."""

from condot.cli.app import main

main()
