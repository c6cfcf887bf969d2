"""The command line and the job service."""
