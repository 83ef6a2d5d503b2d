"""The command line: one file a command. Numerical libraries load only once a command runs."""
