"""The best design, or the best trade-offs, among those that the factors allow."""
