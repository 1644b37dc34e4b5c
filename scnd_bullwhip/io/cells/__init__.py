"""Stage 3: the text of a cell to a name, a flag, a date or a number with its unit."""
