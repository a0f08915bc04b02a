"""The subcommands. Each reads its arguments, calls the library, and prints text or JSON."""
