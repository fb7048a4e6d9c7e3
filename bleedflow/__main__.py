"""`python -m bleedflow` is the `bleedflow` command."""

from bleedflow.cli import main

if __name__ == "__main__":
    main()
