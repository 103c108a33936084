"""What a solve and a plan return: their fields, and the words that describe them."""
