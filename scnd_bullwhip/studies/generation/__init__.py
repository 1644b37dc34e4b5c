"""Seeded synthetic networks of any size."""
