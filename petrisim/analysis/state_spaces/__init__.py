"""The markings that a net can reach, and what its structure conserves."""
