"""Stage 4: columns and rows that change what a table means: used if certain, else named."""
