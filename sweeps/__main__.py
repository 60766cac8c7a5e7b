"""`python -m sweeps` is the `sweeps` command."""

from sweeps._cli import main

if __name__ == "__main__":
    main()
