"""Stage 1: the bytes of a file to rows of cells, and back."""
