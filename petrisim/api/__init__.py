"""The verbs. Each takes a model, hands it to a study, and wraps the record."""
