"""The search from both ends of a pair. The side with fewer arcs to read grows, until the two meet.

Every shortest path then has exactly one arc from the source's side to the target's, so all of them
are credited, each by its share. None is drawn at random.
"""
