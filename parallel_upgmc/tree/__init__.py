"""What to do with a linkage matrix. All of it copes with inversions, and none of it recurses."""
