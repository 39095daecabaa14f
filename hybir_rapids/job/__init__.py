"""A whole job, from the checked input to the result; with its progress, checkpoint and verification."""
