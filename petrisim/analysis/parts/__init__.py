"""Parts of a net that do not interact, solved apart and joined by a decision diagram."""
