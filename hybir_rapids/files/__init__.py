"""Graph files, as they are published and as people save them."""
