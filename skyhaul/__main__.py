"""Run the command line as `python -m skyhaul`."""

from skyhaul.cli import main

if __name__ == "__main__":
    main()
