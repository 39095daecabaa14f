"""Devices: the things that a solver runs on."""
