"""The commands. Each reads its flags, calls the function of its name, and prints or saves."""
