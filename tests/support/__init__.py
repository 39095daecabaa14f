"""Oracles, graphs and devices that the tests share."""
