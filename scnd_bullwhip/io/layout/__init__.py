"""Stage 2: where the table lies among the rows, which column is which, and which rows to read."""
