"""Tables as people save them, in; results, out."""
