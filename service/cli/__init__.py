"""The command line, a module per command. Heavy imports stay inside them, so `--help` is instant."""
