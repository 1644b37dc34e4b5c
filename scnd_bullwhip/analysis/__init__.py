"""What a given design does, in NumPy and apart from every solver."""
