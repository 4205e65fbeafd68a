"""Help for a user at a blank page: first files, and a schema for editors."""
