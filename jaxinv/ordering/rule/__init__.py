"""The learned rule: fitting it, checking it, replaying it and storing it."""
