"""A class for each measure, which says how it is summed, scaled, checked and named."""
