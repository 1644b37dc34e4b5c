"""The data: Network, Settings and Design, immutable and validated once."""
