"""Phase classification without a network, and what the network's version shares."""
