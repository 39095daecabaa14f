"""A group of sources at once, a lane each, in a part with no border.

`levels` (plain arcs only), or `distances` and `precedence`, list the group's `meetings`. Then
`flows` counts paths forward along that list, and sends loads back along it.
"""
