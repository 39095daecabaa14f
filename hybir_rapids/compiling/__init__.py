"""Compiling ahead of need: for all jobs at once, or for one job on several cores."""
