"""Questions about a design. Each returns a DataFrame or a small typed result."""
