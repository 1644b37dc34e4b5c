"""Tables in, results out. Begin at `reader`, which reads any table of `declarations`."""
