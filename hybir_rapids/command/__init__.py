"""The `hybir` command."""
