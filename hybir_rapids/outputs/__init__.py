"""From raw sums to what the user gets: scaled scores, frames, the report, files and pictures."""
