"""The certified iteration, which knows a chain only by its action on vectors."""
