"""What the verbs return: each class holds a record, and gives it as text, pandas, JSON, CSV or a page."""
