"""Stage 5: the lanes, the nodes and the settings of an instance to a network."""
