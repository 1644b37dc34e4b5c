"""Measure the bullwhip effect of a supply network, and redesign the network against it."""
