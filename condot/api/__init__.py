"""The calls behind the commands, each in the module of its name."""
