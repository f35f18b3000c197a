"""The `lsslam` command, one module a subcommand."""
