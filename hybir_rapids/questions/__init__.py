"""What is asked after a ranking: whose paths make a score, what a removal costs, and where a graph splits."""
