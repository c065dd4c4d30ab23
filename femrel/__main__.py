"""`python -m femrel`."""

from femrel.cli.app import main

main()
