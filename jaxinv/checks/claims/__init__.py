"""Claims about a problem's exact objects: the paper's and a user's, and `refute`."""
