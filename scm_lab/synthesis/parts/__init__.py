"""What a network is built from: parts, their stock, and the board."""
