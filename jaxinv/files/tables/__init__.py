"""The one way in for every kind of table, with what the user says of it."""
