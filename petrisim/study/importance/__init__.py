"""Ranks the components of a model by what their failures add to a measure."""
