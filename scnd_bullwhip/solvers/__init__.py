"""Local solvers, the search around them, and verification of what they find."""
