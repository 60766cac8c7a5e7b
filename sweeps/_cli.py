"""The command, for `python -m sweeps` and for the scripts of editable installs of release 1."""

from _sweeps_command import main as main
