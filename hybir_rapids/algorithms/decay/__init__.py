"""Single searches in which a pair counts for less the farther apart it is.

Folding trees and merging sources both assume that a pair's weight ignores its distance, so neither is done.
"""
