"""The name under which `fit` and the analyses import `show_assumptions`."""

from scnd_bullwhip.cli.terminal import show_assumptions as show_assumptions
