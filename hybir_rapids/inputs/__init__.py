"""The door: frames and other libraries' graphs become a `Graph`, and bad input stops here."""
